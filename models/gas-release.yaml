# yaml-language-server: $schema=model.schema.json
format: 1
name: gas-release
label: What follows a reported gas release
notes: >-
  Every event is a release that was reported, so each probability is for one such release. Harm is
  an injury or a death. People are also hurt with no fire, and the chance of harm differs greatly
  between a release, a fire and an explosion, so each has a barrier of its own. An explosion with
  no ignition is a pressure burst, and counts as an unignited release. The priors are round
  guesses, fitted to no data; they are held weakly, and a register soon outweighs
  them. Read PHMSA's incident files with --source phmsa.

barriers:
  ignition: {p: 0.3, label: The gas does not ignite, source: assumed}
  explosion: {p: 0.2, label: Ignited gas does not explode, source: assumed}
  release_protection: {p: 0.02, label: Nobody is hurt by an unignited release, source: assumed}
  fire_protection: {p: 0.1, label: Nobody is hurt by a fire, source: assumed}
  explosion_protection: {p: 0.3, label: Nobody is hurt by an explosion, source: assumed}

consequences:
  release:             {ignition: held, release_protection: held}
  fire:                {ignition: failed, explosion: held, fire_protection: held}
  explosion:           {ignition: failed, explosion: failed, explosion_protection: held}
  release_with_harm:   {ignition: held, release_protection: failed}
  fire_with_harm:      {ignition: failed, explosion: held, fire_protection: failed}
  explosion_with_harm: {ignition: failed, explosion: failed, explosion_protection: failed}

learning:
  methods: [beta, shipp, adaptive]
  windows: [monthly, 5y, all]
  headline: {method: adaptive, window: all}
