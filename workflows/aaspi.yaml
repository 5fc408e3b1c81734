# The locally scaled GLCM of AASPI's glcm3d, clustered on a self-organising map.
#   texture-dask run workflows/aaspi.yaml -o run --set source=survey.sgy
preset: published
source: survey.sgy
glcm:
  # This brings its own defaults: eight attributes, 33 levels, and three samples of an
  # ellipse of about 50 m radius. No gain correction is needed.
  scaling: local
domains:
  method: som
  k: 4-8
