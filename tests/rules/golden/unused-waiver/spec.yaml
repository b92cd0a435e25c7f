safegen: 1
name: example
extends: oven.yaml
waivers:
  - {code: ftti-exceeded, subject: FSR-1, accepts: 120 ms, reason: The plate is slow.}
