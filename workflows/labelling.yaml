# Structures from a few exemplars of each. Run it with
#   texture-dask label workflows/labelling.yaml -o labels --set source=survey.sgy --exemplars points.csv
source: survey.sgy
exemplars: exemplars.csv  # inline, crossline, z, class; or a folder of patches for each class
classes: [other, chaotic, faults, salt]     # their order, and a check that each has an exemplar

labelling:
  descriptors: [glcm]     # the published best; the default adds clbp
  patch: 99               # for structures; 49 suits facies
  retrieve: 500           # the most look-alikes added to a class with under 20 exemplars
