"""One module or package per method, under the method's name, with its declaration in `METHOD`.

The registry finds them by listing this folder.
"""
