# A salt dome in layered sediments: the F3 block, with 25 m bins and 4 ms samples.
#   texture-dask run workflows/f3-salt.yaml -o f3 --set source=PATH/f3_salt.sgy
preset: published
source: f3_salt.sgy
glcm:
  # 225 m by 60 ms spans a few reflectors, so a domain is a package and not a single loop.
  window: [9, 9, 15]
domains:
  k: 2-8
  mode_filter: [5, 5, 7]
