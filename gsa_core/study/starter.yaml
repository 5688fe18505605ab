# A study to start from. Edit it, then:
#   gsa plan STUDY    shows the inputs as understood and the number of runs
#   gsa run STUDY     runs it and ranks the inputs
name: cantilever

# What is uncertain. This may also be the path of a table (CSV, xlsx) or a SALib parameter file.
inputs:
  - {name: E, distribution: lognormal, mean: 210e9, cov: 0.05, unit: Pa}  # cov is std / mean
  - {name: F, distribution: gumbel, mean: 1000, std: 150, unit: N}
  - {name: b, distribution: uniform, lower: 0.048, upper: 0.052, unit: m}
  - {name: h, distribution: normal, mean: 0.10, std: 0.002, unit: m}
  - {name: L, distribution: constant, value: 2, unit: m}  # reaches the model, costs no runs
  # - {name: gap, distribution: triangular, lower: 0, mode: 0.1, upper: 0.5}
  # - {name: mu, distribution: normal, mean: 0.3, std: 0.1, truncate: [0, null]}
  # - {name: ribs, distribution: integer, lower: 2, upper: 6}
  # - {name: steel, distribution: choice, values: [S235, S355], weights: [3, 1]}

# Pearson correlations between inputs.
# correlation: [[b, h, 0.4]]

# What turns the inputs into outputs. To use your own, put one of those below in its place.
model:
  type: formula
  let: {I: b*h**3/12}
  outputs: {tip: F*L**3/(3*E*I)}

# A Python function, called with the inputs as keyword arguments:
# model: {type: python, function: "model.py:deflection", outputs: [tip]}

# A solver, run in a fresh folder. Write {{E}} in a template where the value belongs:
# model:
#   type: command
#   command: [ccx, beam]
#   templates: [beam.inp]
#   outputs: {tip: {file: beam.dat, regex: 'tip\s+(\S+)'}}
#   timeout: 3600

# A solver that you run yourself, from a downloaded design:
# model: {type: external, outputs: [tip]}

# auto stops when every index is known within the tolerance, or after `budget` runs.
method: {name: auto, budget: 200, tolerance: 0.02}

# The same seed gives the same design, so a repeated study reuses its runs.
seed: 0
