# Position matrix elements across a GeS monolayer, at three heights in its cell and against the k-points across it.
# The paper gives no coordinates. These were relaxed with pw.x, with the in-plane cell: PBE, PseudoDojo, 70 Ry and
# a 4×4×1 mesh, to forces under 2e-3 Ry/bohr.
version: 1
label: GeS monolayer
structure:
  cell: [[4.446, 0, 0], [0, 3.629, 0], [0, 0, 15]]
  atoms:
    - [Ge, 0.1273, 0, 0.08528]
    - [Ge, 0.6273, 0.5, -0.08528]
    - [S, -0.0023, 0, -0.07145]
    - [S, 0.4977, 0.5, 0.07145]
pseudos: PseudoDojo/0.4/PBE/SR/standard/upf
dft: {ecutwfc: 36, scf_mesh: 5x5x1, smearing: none}
wannier:
  projections: ["Ge: s; p", "S: s; p"]
  bands: 32
  exclude_bands: 1-10  # Ge 3d
  frozen: [null, 2.5]
  outer: [null, 6.0]
  relative_to: cbm
properties:
  - {name: centres, label: centre of Ge s, functions: 1, component: 1z}
  - {name: position, label: z between Ge s and Ge pz, functions: [1, 2], component: Re z}
meshes: [5x5x1]
slab_points: [1, 2, 3]
orders: [1]
schemes: [tefd, sfd, tefd/mv, tefd/ss]
shifts: [[0, 0, 0], [0, 0, 0.1], [0, 0, 0.2]]

presets:
  orders:  # One k-point across the slab, and the order across it raised to the sawtooth.
    slab_points: [1]
    orders: ["1,1,1", "1,1,2", "1,1,3", "1,1,4", "1,1,6", "1,1,sawtooth"]
    schemes: [tefd, sfd]
  paper:
    dft: {ecutwfc: 70, scf_mesh: 12x12x1}
    meshes: [12x12x1]
    slab_points: [1, 2, 3, 4, 6, 8]
