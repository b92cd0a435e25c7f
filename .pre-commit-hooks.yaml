- id: safegen-check
  name: safegen check
  description: Refuses a commit that leaves a spec inconsistent, also through a file that the spec extends or reads.
  entry: safegen check --changed
  language: python
  # A commit that only deletes a file passes no names, and can still break a spec.
  always_run: true
  require_serial: true
- id: safegen-generated
  name: safegen generate --check
  description: Refuses a commit whose generated files do not match their specs.
  entry: safegen generate --check
  language: python
  always_run: true
  pass_filenames: false
