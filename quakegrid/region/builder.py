"""The first documented address of ``python -m quakegrid.world.builder``, which stays valid."""

import runpy

if __name__ == "__main__":
    runpy.run_module("quakegrid.world.builder", run_name="__main__")
