# One SLURM job that holds the driver and all workers, for centres that forbid small jobs.
#   texture-dask submit workflow.yaml -o run --site one-allocation.yaml
scheduler: slurm
mode: allocation
nodes: 3
cores: 24                 # for each node
memory: 56GiB             # for each node
walltime: "04:00:00"      # shortly before it, the run queues a job to go on
# queue: work
# account: my-project
