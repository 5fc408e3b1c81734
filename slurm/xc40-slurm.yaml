# Twenty nodes of a Cray XC40 under SLURM, in one job.
#   texture-dask submit workflow.yaml -o run --site xc40-slurm.yaml
extends: xc40-slurm
mode: allocation
nodes: 20
walltime: "06:00:00"
queue: workq
# account: my-project
