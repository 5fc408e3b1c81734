# Every key of a site file. Those that are set here have their defaults; the rest are examples.
#   texture-dask submit workflow.yaml -o run --site every-key.yaml
# extends: xc40-slurm       # A built-in site or another file, which gives the keys that this leaves out.
scheduler: slurm            # Or pbs. Or local, which takes only workers, memory (for all together)
#                           # and dashboard.
# queue: work
# account: my-project

# The size
mode: jobs                  # Or allocation: one job that holds the driver and all the workers.
jobs: 1                     # Worker jobs, or a range to adapt within, such as 2-20.
nodes: 1                    # In each job.
cores: 8                    # Of each node.
memory: 16GiB               # Of each node, with a unit: GB is 10^9 bytes, and GiB 2^30. A directive
#                           # --mem-per-cpu replaces --mem, and sets this if you do not.
# processes: 4              # Workers on each node; by default, one for each core.
#                           # Fewer workers get more threads and memory each.
walltime: "01:00:00"        # H:MM:SS, D-HH:MM:SS, or with a unit, as in 90min.
#                           # 90 and 1:30 are refused as ambiguous.

# The job that `submit` queues. It also takes resource_spec; and queue, walltime and
# job_extra_directives, which are by default those of the workers.
driver:
  cores: 2
  memory: 8GiB
  successors: 10            # How often it may be queued again at the end of its wall time.

# Starting
# launcher: aprun -n {nodes} -N 1 -d {cores}
#                           # Starts one process on each node. By default it is srun or pbsdsh, and is
#                           # used only for an allocation or several nodes.
# job_script_prologue: [module load python]     # Runs before the launcher, and again on each node.
start_timeout: 600          # Seconds that a running job has to bring a worker, and that a limit on
#                           # jobs may keep every worker job out.
# environment: [LM_LICENSE_FILE, MY_*]          # Further variables that jobs inherit.

# The network
# interface: ib0            # That of the workers and the scheduler; by default, any.
#                           # lo keeps both on loopback.
# scheduler_options: {interface: eth0}          # Or the dask scheduler's host, port, contact_address
#                           # and dashboard_address.
security: true              # TLS.
dashboard: false            # Serve dask's dashboard, behind a token.

# Folders
spill: true                 # Whether workers may move data from memory to local_directory.
# local_directory: /scratch/$USER/$SLURM_JOB_ID
#                           # By default, the node's temporary folder. ~ and variables are expanded
#                           # on the node; in the next two, when this file is read.
# log_directory: logs       # From this file's folder; by default, site/logs in the run's folder.
# shared_temp_directory: ~/tmp
#                           # Where td.site keeps scripts, keys and logs; by default, the current
#                           # folder. They are removed, but after an error the logs stay.

# These mean what they do in dask-jobqueue: python, shebang, death_timeout, job_extra_directives,
# job_directives_skip and worker_extra_args; job_cpu and job_mem under SLURM; resource_spec under PBS.
