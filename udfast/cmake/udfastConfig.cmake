# find_package(udfast) defines the target udfast::udfast. Paths are relative to this file, so the
# folders cmake, include and lib may be copied anywhere together.
get_filename_component(_udfast_root "${CMAKE_CURRENT_LIST_DIR}" DIRECTORY)
if(WIN32)
  set(_udfast_library "${_udfast_root}/lib/udfast.dll")
elseif(APPLE)
  set(_udfast_library "${_udfast_root}/lib/libudfast.dylib")
else()
  set(_udfast_library "${_udfast_root}/lib/libudfast.so")
endif()

if(NOT EXISTS "${_udfast_library}")
  set(udfast_FOUND FALSE)
  set(udfast_NOT_FOUND_MESSAGE "${_udfast_library} is missing; `udfast config` says why")
elseif(NOT TARGET udfast::udfast)
  add_library(udfast::udfast SHARED IMPORTED)
  set_target_properties(udfast::udfast PROPERTIES
    IMPORTED_LOCATION "${_udfast_library}"
    INTERFACE_INCLUDE_DIRECTORIES "${_udfast_root}/include")
  if(WIN32)
    set_target_properties(udfast::udfast PROPERTIES
      IMPORTED_IMPLIB "${_udfast_root}/lib/udfast.lib")
  endif()
endif()
unset(_udfast_library)
unset(_udfast_root)
