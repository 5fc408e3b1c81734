from texture_dask.cli.main import main

main()
