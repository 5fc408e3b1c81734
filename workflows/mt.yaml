# Texture-guided magnetotelluric inversion: blind, then with a run's domains as the prior.
#
#   texture-dask run survey.sgy -o domains
#   texture-dask mt mt.yaml -o inversion
#
# Paths start from this file's folder. Every setting is here, and those that are commented out
# are optional.
run: domains                # A finished run, of a cube or a line. Without it, the inversion is only blind.
# k: 5                      # By default, the suggested one.
# datum: 240                # The elevation of the survey's zero; by default, segy.datum.
#                           # It is needed unless the stations are at 0.
# velocity: 5500            # In m/s. A survey in time needs it.

data:
  files: edi                # A folder of EDI files, a list of them, or one ModEM data file.
  per_decade: 4             # Thins the periods, with no interpolation. By default, all are kept.
  # periods: [0.001, 10]    # A band, in seconds.
  # components: off_diagonal    # Or te or tm. In 3D also impedance, or all, which adds the tipper.
  error_floor: 0.05         # A share of sqrt(|ZXY ZYX|).
  # tipper_floor: 0.03      # Absolute.
  # crs: EPSG:2393          # The map to project WGS 84 to; by default, segy.crs.
  #                         # The axes of EDI files are turned to its north.
  # conjugate: false        # Confirms that the files have the other sign of time,
  #                         # which their phases show anyway.
  #
  # For EDI files:
  # positions: at.csv       # A table of station, easting, northing and perhaps elevation.
  # declination: 0          # Degrees east, if the files refer to magnetic north.
  #
  # For ModEM data:
  # origin: [3497000, 7510000]  # Easting, northing and perhaps elevation of x = y = z = 0.
  #                         # By default, the file's own, projected.
  # azimuth: 0              # Of the stations' x; by default, the rotation in mesh.file, or else 0.
  #                         # The angle in a 3D data file only turns the responses against x and y,
  #                         # as it does in ModEM.

# The mesh is designed from the stations and periods. To overrule that, replace {} with any of these.
mesh: {}
  # dimensions: 3           # By default, 2 if the stations form a profile.
  # azimuth: 30             # Of x, which in 2D is the strike. By default, across a profile,
  #                         # and in 3D that of the data.
  # cell: 100               # In metres; by default, half the spacing of the stations.
  # first_layer: 10         # In metres; by default, a sixth of the least skin depth.
  # growth: 1.2             # Of the layers; by default, 1.1 in 2D and 1.25 in 3D. Padding reaches
  #                         # 1.5 skin depths, and for ModEM five layers deeper.
  # swath: 500              # In 2D, the width in metres of the seismic that votes on each cell's domain.
  #                         # By default, the stations' scatter or one cell, and 1000 with a file.
  # file: start.rho         # A ModEM model, for ModEM data. Its air stays fixed,
  # covariance: model.cov   # and so do this file's masks 0 and 9.

inversion:
  engine: embedded          # modem for a large 3D survey.
  half_spaces: [100, 40]    # In ohm m; by default, 100. Each gets the whole loop.
  target_rms: 1.3           # It stops at this misfit, by default 1.05,
  # iterations: 100         # or after this many iterations.

prior:
  relax: none               # As published. With all, or pairs of domains such as [[1, 3]], nothing
  #                         # is smoothed between them. 0 is outside the domains.
  # Each of these replaces a domain's mean in the blind model, and overrides those below it.
  # resistivity: {3: 10}    # Ohm m, by domain.
  # table: rocks.csv        # A table of domain (its number or name) and resistivity.
  # from_logs: true         # Each domain's geometric mean in the holes' log.

# holes:
#   collars: collars.csv    # Also surveys, tracks, intervals, las, down, corridor and columns, as
#                           # for `wells`. length_unit and map_unit are by default the survey's.
#   log: resistivity
#   unit: ohm m             # Or S/m or mS/m.
#   show: DD02              # The hole to draw; by default, the longest.

modem:
  smoothing: 0.25           # The covariance; by default, 0.3 in 3D and 0.05 in 2D.
  # program: /opt/ModEM/Mod3DMT     # By default, Mod2DMT or Mod3DMT on the PATH.
  # processes: 1            # For a serial build. By default, twice the periods plus 1,
  #                         # within the site's nodes and cores.
  # launcher: mpirun -np {processes}    # By default, srun, aprun or mpiexec, as suits the site.

site: local
