# Which part's tolerance decides the gain and the bandwidth of an amplifier? Needs ngspice.
name: amplifier
inputs:
  - {name: R1, distribution: uniform, lower: 4465, upper: 4935, unit: ohm}
  - {name: R2, distribution: uniform, lower: 46530, upper: 47470, unit: ohm}
  - {name: C, distribution: uniform, lower: 0.9e-9, upper: 1.1e-9, unit: F}
  - {name: open_loop, distribution: uniform, lower: 90, upper: 110, unit: dB}
model:
  type: command
  command: [ngspice, -b, amplifier.cir]
  templates: [amplifier.cir]
  outputs:
    gain: {regex: '^gain *= *(\S+)'}
    corner: {regex: '^corner *= *(\S+)'}
  fail_if: '(?i)\berror\b'
  timeout: 60
method: {name: mdrm}
