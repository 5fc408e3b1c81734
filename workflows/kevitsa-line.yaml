# A hard-rock 2D line in depth: E5 at Kevitsa, with traces every 6 m and samples every 5 m.
#   texture-dask run workflows/kevitsa-line.yaml -o kevitsa --set source=PATH/E5_MIG_DMO_FINAL_DEPTH.sgy
preset: published
source: E5_MIG_DMO_FINAL_DEPTH.sgy
segy:
  vertical: depth
glcm:
  # The wavelength is about 70 m. The default window is shorter than that, and gives speckle.
  window: [250 m, 150 m]
domains:
  k: 2-8
  mode_filter: [15, 15]
