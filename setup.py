"""Declares the compiled inner loops; the metadata is in setup.cfg."""

import sys
from glob import glob

from setuptools import Extension, setup

FLAGS = [] if sys.platform == "win32" else ["-O3", "-fopenmp-simd", "-fno-math-errno", "-fno-trapping-math"]

setup(
    ext_modules=[
        # Optional: without a C compiler the install still succeeds, and kernels/portable.py stands in.
        Extension(
            "mdlstats.kernels._compiled",
            sorted(glob("mdlstats/kernels/*.c")),
            depends=["mdlstats/kernels/kernels.h"],
            extra_compile_args=FLAGS,
            optional=True,
        )
    ]
)
