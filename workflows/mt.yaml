# Texture-guided magnetotelluric inversion: blind, then with a run's domains as the prior.
#
#   texture-dask run survey.sgy -o domains
#   texture-dask mt mt.yaml -o inversion
#
# Paths start from this file's folder. docs/mt.md explains every setting.
run: domains                # A finished run. Without it, the inversion is only blind.
# k: 5                      # By default, the suggested one.
# datum: 240                # The elevation of the survey's zero; by default, segy.datum.
# velocity: 5500            # In m/s, for a survey in time.

data:
  files: edi                # A folder of EDI files, a list of them, or one ModEM data file.
  # crs: EPSG:2393          # The survey's map, unless its segy.crs says so.
  per_decade: 4
  error_floor: 0.05         # Of sqrt(|ZXY ZYX|).

mesh: {}                    # 2D if the stations form a profile, and otherwise 3D.

inversion:
  engine: embedded          # modem for a large 3D survey.
  half_spaces: [100, 40]    # In ohm m. Each gets the whole loop.
  target_rms: 1.3

prior:
  relax: none               # As published. With all, each domain can find its own level.
  # resistivity: {3: 10}    # In place of the blind inversion's mean in domain 3.

modem:
  smoothing: 0.25
  # program: /opt/ModEM/Mod3DMT

site: local
