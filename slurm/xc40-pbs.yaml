# Twenty nodes of a Cray XC40 under PBS Pro, in one job. The driver runs on the service node.
#   texture-dask submit workflow.yaml -o run --site xc40-pbs.yaml
extends: xc40-pbs
mode: allocation
nodes: 20
walltime: "06:00:00"
resource_spec: select=20   # whole nodes; some centres add :vntype=cray_compute
# account: my-project
