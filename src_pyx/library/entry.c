/* The one symbol that libudfast exports. The Python modules link the core without this file. */
struct udfast_api;
const struct udfast_api *api_table(void);

#ifdef _WIN32
__declspec(dllexport)
#else
__attribute__((visibility("default")))
#endif
const struct udfast_api *udfast_get_api(void) { return api_table(); }
