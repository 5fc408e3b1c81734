# Billions of voxels on a queue. See what it needs, queue it, and log out:
#   texture-dask plan workflows/large-survey.yaml --set source=survey.sgy
#   texture-dask submit workflows/large-survey.yaml -o /scratch/run --set source=survey.sgy
source: survey.sgy
site: xc40-slurm # Or a site file with your queue and account; slurm/ has some to copy.
domains:
  k: 2-11 # Every k is scored,
storage:
  labels: [4, 6, 8] # but only these are kept. Add one later, and nothing else is redone.
