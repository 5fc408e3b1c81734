# Many worker jobs on PBS Pro or OpenPBS.
#   texture-dask submit workflow.yaml -o run --site pbs.yaml
scheduler: pbs
jobs: 8
cores: 8
memory: 16GiB
walltime: "01:00:00"
# queue: workq
# account: my-project
# resource_spec: ncpus=8,mem=16gb     # where select= is refused; the driver has its own
driver: {walltime: "12:00:00"}
