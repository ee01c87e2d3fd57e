# cmake -B build -Dudfast_DIR="$(udfast config --cmake-dir)" && cmake --build build
cmake_minimum_required(VERSION 3.21)
project(receivers CXX)

find_package(udfast 0.1 REQUIRED)
find_package(Threads REQUIRED)

add_executable(receivers receivers.cpp)
target_compile_features(receivers PRIVATE cxx_std_14)
target_link_libraries(receivers PRIVATE udfast::udfast Threads::Threads)

if(WIN32) # Windows looks for udfast.dll beside the program
  add_custom_command(TARGET receivers POST_BUILD
    COMMAND ${CMAKE_COMMAND} -E copy $<TARGET_FILE:udfast::udfast> $<TARGET_FILE_DIR:receivers>)
endif()
