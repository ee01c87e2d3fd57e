/* Loads the libudfast that lies beside the MEX file. So `mex` needs no linker flags, which differ
 * between MATLAB and Octave, and the built folder may be moved. */
#include <stdio.h>
#include <string.h>

#include "udfast.h"

#ifdef _WIN32
#include <windows.h>
static HMODULE library;
#else
#include <dlfcn.h>
static void *library;
#endif

typedef const udfast_api *(*GetApi)(void);
enum { MAX_PATH_LENGTH = 4096 };

/* The table of functions, or NULL. */
static const udfast_api *load_library(void) {
    GetApi get_api = NULL;
#ifdef _WIN32
    const DWORD by_address =
        GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS | GET_MODULE_HANDLE_EX_FLAG_UNCHANGED_REFCOUNT;
    wchar_t path[MAX_PATH_LENGTH + sizeof "udfast.dll"] = {0}, *slash;
    HMODULE self;
    if (!GetModuleHandleExW(by_address, (LPCWSTR)&library, &self)) return NULL;
    GetModuleFileNameW(self, path, MAX_PATH_LENGTH);
    if (!(slash = wcsrchr(path, L'\\'))) return NULL;
    memcpy(slash + 1, L"udfast.dll", sizeof L"udfast.dll");
    if ((library = LoadLibraryW(path))) get_api = (GetApi)GetProcAddress(library, "udfast_get_api");
#else
#ifdef __APPLE__
    const char *name = "libudfast.dylib";
#else
    const char *name = "libudfast.so";
#endif
    char path[MAX_PATH_LENGTH];
    const char *slash;
    Dl_info self;
    if (!dladdr(&library, &self) || !(slash = strrchr(self.dli_fname, '/'))) return NULL;
    snprintf(path, sizeof path, "%.*s/%s", (int)(slash - self.dli_fname), self.dli_fname, name);
    if ((library = dlopen(path, RTLD_NOW))) get_api = (GetApi)dlsym(library, "udfast_get_api");
#endif
    return get_api ? get_api() : NULL;
}

static void unload_library(void) {
#ifdef _WIN32
    if (library) FreeLibrary(library);
#else
    if (library) dlclose(library);
#endif
    library = NULL;
}
