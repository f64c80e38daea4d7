"""Builds the Cython kernels. SPARSEDFM_BOUNDSCHECK=1 turns their bounds checks on."""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

CHECKED = os.environ.get("SPARSEDFM_BOUNDSCHECK") == "1"
# Nothing here may tie a wheel to one processor or relax IEEE arithmetic.
GCC_FLAGS = "-O3 -g0 -fno-math-errno -fno-wrapv -fno-tree-vectorize -Wno-unused-function"
FLAGS = [] if sys.platform == "win32" else GCC_FLAGS.split()
KERNELS = Path("sparsedfm/_kernels")

setup(
    ext_modules=cythonize(
        [
            Extension(
                f"sparsedfm._kernels.{path.stem}",
                [str(path)],
                include_dirs=[str(KERNELS)],
                depends=[str(header) for header in KERNELS.glob("*.h")],
                extra_compile_args=FLAGS,
            )
            for path in sorted(KERNELS.glob("*.pyx"), reverse=True)  # the slowest first
        ],
        build_dir="build/checked" if CHECKED else "build/unchecked",
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
        },
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
