# Many worker jobs on SLURM, as many as the tasks call for.
#   texture-dask submit workflow.yaml -o run --site worker-jobs.yaml
scheduler: slurm
jobs: {minimum: 1, maximum: 16}
cores: 8                  # for each job, with one worker to a core
memory: 16GiB             # for each job
walltime: "01:00:00"      # workers retire shortly before it, and are replaced
# queue: work
# account: my-project
# interface: ib0          # a network that compute nodes share
# local_directory: $TMPDIR
# job_script_prologue: [module load python]
driver: {cores: 2, memory: 8GiB, walltime: "12:00:00"}
