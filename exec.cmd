@rem Windows has no exec, so this stands in for it in the scripts of package.json.
@%*
