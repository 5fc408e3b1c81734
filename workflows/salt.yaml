# A salt body from masks on a few sections. Run it with
#   texture-dask consensus workflows/salt.yaml -o salt --set source=survey.sgy --mask masks.npz
source: survey.sgy
masks: [masks.npz]        # one for each interpreter; pixels on which they differ are left out
inlines: []               # those to train on; by default up to five, and the rest are scored

# boosted: 3D texture on, above and below each voxel. It is the more accurate by far.
# published: K-means on GLCM attributes for every window and k, then a vote of the best.
method: boosted
consensus:                # for published
  windows: 3-61           # the odd ones, up to 201
  k: 1-10                 # up to 50
  levels: 32              # grey levels
  sample: 4000            # pixels on which each configuration is scored
  folds: random           # or blocked: which scores choose the voters; both are reported
  within: 0.95            # of the best F1, to get a vote
  refit: labelled         # salt fits the voters' centroids to the salt alone, as published

body:
  smoothing: 3            # a Gaussian, in traces and samples; 0 keeps the raw vote
  threshold: 0.5          # the confidence that the mesh and the top follow
  least_share: 0.1        # of the largest body, to get a mesh; at most 20 do
