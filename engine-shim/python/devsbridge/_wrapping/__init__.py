"""Runs a model or a script as it was published, and takes over where it starts its simulation.

`loading` runs the user's code, and `imports` has the engine's adapter patch the engine when that code imports it. The
patched calls go to a role of `roles`, which joins the federation through a `Federate`, or serves `split` and `verify`.
"""
