"""Prepares the docstrings for the reference, for readers who call geovcov and do not type-check."""

import griffe


class WithoutAnnotations(griffe.Extension):
    """Most arguments are annotated as Any, and their descriptions say what they take."""

    def on_function_instance(self, *, func, **_):
        for parameter in func.parameters:
            parameter.annotation = None

    def on_attribute_instance(self, *, attr, **_):
        attr.annotation = None
