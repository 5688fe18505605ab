# A cantilever of 2 m in CalculiX (Debian: apt install calculix-ccx), in N, m and Pa.
# Beam theory gives its deflection as 4 F L³ / (E b h³), and so the indices to expect.
name: cantilever
inputs:
  - {name: E, distribution: lognormal, mean: 210e9, cov: 0.05, unit: Pa}
  - {name: F, distribution: gumbel, mean: 1000, std: 150, unit: N}
  - {name: b, distribution: normal, mean: 0.05, std: 0.002, unit: m}
  - {name: h, distribution: normal, mean: 0.10, std: 0.003, unit: m}
model:
  type: command
  command: [ccx, -i, beam]
  templates: [beam.inp]
  outputs:
    tip: {file: beam.dat, regex: '^ +11 +\S+ +\S+ +(\S+)'}
  fail_if: '\*ERROR'
  ranges:
    tip: [0, 0.1]
  timeout: 120
