"""Compiles housing.c into housing.fmu for 64-bit Linux. A modelling tool would export that file."""

import subprocess
import tempfile
import zipfile
from importlib.util import find_spec
from pathlib import Path

here = Path(__file__).parent
headers = Path(find_spec("fmpy").origin).with_name("c-code")
with tempfile.TemporaryDirectory() as folder:
    library = Path(folder, "housing.so")
    compiler = ["cc", "-shared", "-fPIC", f"-I{headers}", "-o", library, here / "housing.c", "-lm"]
    subprocess.run(compiler, check=True)
    with zipfile.ZipFile(here / "housing.fmu", "w") as fmu:
        fmu.write(here / "modelDescription.xml", "modelDescription.xml")
        fmu.write(library, "binaries/linux64/housing.so")
