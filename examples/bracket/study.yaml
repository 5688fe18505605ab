# A steel angle bracket in CalculiX (Debian: apt install calculix-ccx), in N, mm and MPa.
# Its foot is clamped at the wall and bolted to a support that sits a little too high.
# The loads act on top of the upright.
# coarse.yaml has the same bracket on two meshes, and failure.yaml asks how likely it is to fail.
name: bracket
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
  # A change to this step, or to the outputs, needs no new solve.
  post: {command: [python3, mises.py], files: [mises.py]}
  outputs:
    peak_stress: {regex: 'peak von Mises stress: (\S+)'}
    deflection: {file: bracket.dat, regex: 'displacements .* set TIP .*\s+\d+\s+(\S+)'}
    stress: {file: bracket.frd, field: STRESS, component: mises}
  # CalculiX exits with status 0 after many errors, and solves a model that is not held.
  fail_if: '\*ERROR'
  ranges:
    peak_stress: [1, 2000]
    deflection: [-20, 20]
  timeout: 120
method: {name: auto, budget: 48}
