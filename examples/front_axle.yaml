# The strength margin of a truck's front axle, an I-beam under bending and torsion.
# From Zhou, Zhang and Wang, on sensitivity analysis by two-stage sparse grids.
name: front-axle
inputs:
  - {name: a, distribution: normal, mean: 12, std: 0.06, unit: mm, description: web thickness}
  - {name: b, distribution: normal, mean: 65, std: 0.325, unit: mm, description: flange width}
  - {name: t, distribution: normal, mean: 14, std: 0.07, unit: mm, description: flange thickness}
  - {name: h, distribution: normal, mean: 85, std: 0.425, unit: mm, description: height}
  - {name: M, distribution: normal, mean: 3.5e6, std: 17500, unit: N mm, description: bending moment}
  - {name: T, distribution: normal, mean: 3.1e6, std: 15500, unit: N mm, description: torque}
model:
  type: formula
  let:
    Wx: a*(h - 2*t)^3/(6*h) + b/(6*h)*(h^3 - (h - 2*t)^3)
    Wp: 0.8*b*t^2 + 0.4*a^3*(h - 2*t)/t
  outputs:
    margin: 460 - sqrt((M/Wx)^2 + 3*(T/Wp)^2)
# The checks are runs off the grid. They test the fit, so that the verdict can be `reliable`.
method: {name: sparse_grid, level: 1, checks: 10}
