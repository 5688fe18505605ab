# How likely the bracket of study.yaml is to pass 380 MPa, and which inputs cause that.
name: bracket-380
inputs:
  - {name: pull, distribution: gumbel, mean: 900, cov: 0.10, unit: N}
  - {name: side_load, distribution: normal, mean: 400, std: 80, unit: N}
  - {name: vertical_load, distribution: normal, mean: -1200, std: 150, unit: N}
  - {name: E, distribution: lognormal, mean: 210e3, cov: 0.04, unit: MPa}
  - {name: nu, distribution: uniform, lower: 0.27, upper: 0.31}
  - {name: support_x, distribution: normal, mean: 0, std: 0.002, unit: mm}
  - {name: support_y, distribution: normal, mean: 0.02, std: 0.004, unit: mm}
  - {name: support_z, distribution: normal, mean: 0.25, std: 0.02, unit: mm}
model:
  type: command
  command: [sh, -c, 'python3 mesh.py > mesh.inp && ccx -i bracket']
  files: [mesh.py]
  templates: [bracket.inp]
  keep: [bracket.dat]
  post: {command: [python3, mises.py], files: [mises.py]}
  outputs:
    peak_stress: {regex: 'peak von Mises stress: (\S+)'}
    deflection: {file: bracket.dat, regex: 'displacements .* set TIP .*\s+\d+\s+(\S+)'}
  fail_if: '\*ERROR'
  ranges:
    peak_stress: [1, 2000]
    deflection: [-20, 20]
  timeout: 120
method: {name: failure, output: peak_stress, above: 380}
