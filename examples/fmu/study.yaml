# How warm is a heated housing after ten minutes? Needs FMPy: pip install fmpy.
# Make housing.fmu first with `python build.py`, or put your own FMU in its place.
name: housing
inputs:
  - {name: power, distribution: uniform, lower: 40, upper: 60, unit: W}
  - {name: conductance, distribution: uniform, lower: 1.5, upper: 2.5, unit: W/K}
  - {name: capacity, distribution: uniform, lower: 800, upper: 1200, unit: J/K}
model:
  type: python
  function: model.py:simulate
  files: [housing.fmu]
  outputs: [rise]
method: {name: mdrm}
