# A Cray XC40 under native SLURM: whole 24-core nodes on the Aries network, with no local disk.
scheduler: slurm
cores: 24
memory: 60GB
interface: ipogif0
local_directory: /dev/shm
spill: false
death_timeout: 300
launcher: srun --nodes={nodes} --ntasks={nodes} --cpus-per-task={cores} --cpu-bind=none --export=ALL
job_extra_directives: [--exclusive]
