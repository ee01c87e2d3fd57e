"""The figures, tables and claims of arXiv:1902.09526, made again. See docs/paper.md."""
