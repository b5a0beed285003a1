# The cumulative spin Hall conductivity of GaAs, at two origins and by two methods for the spin velocity.
version: 1
label: GaAs
structure:
  cell: [[-2.825, 0, 2.825], [0, 2.825, 2.825], [-2.825, 2.825, 0]]
  atoms:
    - [Ga, 0, 0, 0]
    - [As, -0.25, -0.25, -0.25]
pseudos: PseudoDojo/0.4/PBE/FR/standard/upf
dft: {ecutwfc: 40, scf_mesh: 5, smearing: none, spin_orbit: true}
wannier:
  projections: ["Ga: s; p", "As: s; p", "f=0.5,0.5,0.5: s"]
  bands: 56
  exclude_bands: 1-20  # 3d
  frozen: [null, 5.6]
  outer: [null, 25.3]
  relative_to: cbm
properties: [spreads]
meshes: [3, 4, 6, 8]
orders: [1, 2]
schemes: [tefd, sfd]
shifts: [[0, 0, 0], [0.5, 0.5, 0.5]]
