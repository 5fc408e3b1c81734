# Fractures from the directional variability of texture, after Eichkitz and others (2015).
#   texture-dask run workflows/fractures.yaml -o run --set source=survey.sgy
preset: published
source: survey.sgy
anisotropy:
  window: [7, 7, 9]
  attributes: [contrast, homogeneity, energy]
  threshold: 1.15 # Below this ratio between directions, there is no strike.
features: [strength, semblance] # Clustered with the GLCM's attributes.
overlays: [strike, ant_track] # Stored and shown, but not clustered.
domains:
  k: 3-6
