# Only other kernels call this module, through tree_leaf.pxd.
