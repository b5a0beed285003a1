# The interband velocity of graphene on a circle around K, which must have threefold symmetry.
version: 1
label: Graphene
structure:
  cell: [[2.46, 0, 0], [-1.23, 2.130422493309719, 0], [0, 0, 12]]
  atoms:
    - [C, 0.333333333333333, 0.666666666666667, 0]
    - [C, 0.666666666666667, 0.333333333333333, 0]
pseudos: PseudoDojo/0.4/PBE/SR/standard/upf
dft: {ecutwfc: 50, scf_mesh: 12x12x1, smearing: 0.02}
wannier:
  projections: ["C: pz"]
  bands: 15
  frozen: [-2.8, 2.7]
  outer: [null, 13.7]
properties:
  - {name: velocity, around: [0.333333333333333, 0.333333333333333, 0], radius: 0.1}
meshes: [6x6x1, 9x9x1, 12x12x1, 18x18x1]
orders: [1]
schemes: [tefd, mv, sfd]

presets:
  paper:
    dft: {ecutwfc: 80}
