# Seven years of PSR J0030+0451, blind, from its 4FGL position. `make example` runs this, and
# names the photons that the pint-pulsar package ships as `events`.
catalog: j0030.csv
photons:
  weights: PSRJ0030+0451
search:
  f_min: 1
  f_max: 400
  fdot_min: -1.0e-14
  fdot_max: 0
strategy:
  max_cpu_seconds: 60
