# Only other kernels call this module, through tree_search.pxd.
