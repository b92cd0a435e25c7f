"""One module or package for each kind of check. `plan` lists the checks of a spec."""
