# Textural domaining of a hard-rock cube, as in Le, Harris and Pethick (2019).
#   texture-dask run workflows/hard-rock-3d.yaml -o run --set source=survey.sgy
preset: published
source: survey.sgy
segy:
  vertical: depth
dip:
  method: structure_tensor
glcm:
  window: [5, 5, 16 m] # 25 traces
  attributes: [energy, entropy, homogeneity, contrast]
domains:
  k: 2-11
  mode_filter: [5, 5, 15 m]
