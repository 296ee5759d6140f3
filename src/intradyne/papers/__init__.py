"""One module or folder for each paper, whose `reproduce(lab)` returns a `Reproduction`.

The module's name is the paper's on the command line, and its docstring's first line is the title.
"""
