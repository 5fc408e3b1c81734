# A regional 2D line with many domains, as in Le, Harris and Pethick (2019).
#   texture-dask run workflows/regional-line.yaml -o run --set source=line.sgy
preset: published
source: line.sgy
condition:
  gain: depth_rms # Deep lines fade, and the domains would otherwise be depth bands.
glcm:
  window: [31, 31] # Ours, not the paper's: widen it until the speckle goes.
  attributes: [mean, dissimilarity, correlation, contrast]
domains:
  k: 17
