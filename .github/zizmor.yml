rules:
  unpinned-uses:
    config:
      policies:
        # The workflows use only GitHub's and PyPA's own actions, by their release tags.
        "actions/*": ref-pin
        "pypa/*": ref-pin
