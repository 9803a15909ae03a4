# yaml-language-server: $schema=model.schema.json
format: 1
name: gas-pipeline
label: City gas pipelines, as judged after the Shenyang accident of 21 October 2021
source: >-
  Qu Ying, Wang Xuming, Wang Yuheng and Zhang Jingyi (2023), Risk prediction and diagnosis of urban
  gas pipeline accidents based on polymorphic fuzzy Bayesian network, doi:10.7535/hbkd.2023yx04010
notes: >-
  The experts judged one accident with hindsight, so these priors are far too high for a working
  network: put your own in their place before you monitor one. Table 5 publishes each root's
  probability of the state failed. We assume that the rest splits 1 to 2 between normal and
  degraded, much as in Table 2, whose triangles are published for X25 and X26 only. The nodes are
  grouped as in Table 1. Only Y5's table is printed; every other has equal weights and Y5's
  sharpness, as assumed. So the top figure, 68.8%, can't be reproduced. The paper has no barriers:
  ours are three of its nodes.

nodes:
  no_accountability:
    states: &states [normal, degraded, failed]
    p: [0.064, 0.128, 0.808]
    label: Nobody takes responsibility for safety
    source: assumed split of Table 5 X1
  training_neglected:
    states: *states
    p: [0.054, 0.107, 0.839]
    label: Training requirements neglected
    source: assumed split of Table 5 X2
  partners_not_managed:
    states: *states
    p: [0.085, 0.169, 0.746]
    label: Partners' safety not managed
    source: assumed split of Table 5 X3
  hazard_checks_skipped:
    states: *states
    p: [0.067, 0.134, 0.799]
    label: Hazard checks not carried out
    source: assumed split of Table 5 X4
    notes: Table 5 has X20 and X23 twice, and lacks X4 and X7. We take its first X20 as X4.
  no_protection_plan:
    states: *states
    p: [0.057, 0.115, 0.828]
    label: Gas facility protection plan not carried out
    source: assumed split of Table 5 X5
  poor_site_management:
    states: *states
    p: [0.065, 0.13, 0.805]
    label: Work site safety badly managed
    source: assumed split of Table 5 X6
  illegal_subcontracting:
    states: *states
    p: [0.066, 0.132, 0.802]
    label: Work subcontracted illegally
    source: assumed split of Table 5 X7
    notes: We take Table 5's first X23 as X7.
  poor_training:
    states: *states
    p: [0.035, 0.071, 0.894]
    label: Too little safety training
    source: assumed split of Table 5 X8
  poor_awareness:
    states: *states
    p: [0.027, 0.054, 0.919]
    label: Weak safety awareness
    source: assumed split of Table 5 X9
  repair_procedure_unknown:
    states: *states
    p: [0.07, 0.14, 0.79]
    label: Repair procedure not understood
    source: assumed split of Table 5 X10
  work_procedure_unknown:
    states: *states
    p: [0.035, 0.07, 0.895]
    label: Construction procedure not mastered
    source: assumed split of Table 5 X11
  precautions_underrated:
    states: *states
    p: [0.049, 0.099, 0.852]
    label: Precautions underrated
    source: assumed split of Table 5 X12
  surroundings_underrated:
    states: *states
    p: [0.026, 0.053, 0.921]
    label: Risks of the surroundings underrated
    source: assumed split of Table 5 X13
  valve_left_open:
    states: *states
    p: [0.043, 0.087, 0.87]
    label: Valve not closed tight
    source: assumed split of Table 5 X14
  wrong_equipment:
    states: *states
    p: [0.067, 0.133, 0.8]
    label: Process or equipment badly chosen
    source: assumed split of Table 5 X15
  improper_repair:
    states: *states
    p: [0.063, 0.125, 0.812]
    label: Repair against the rules
    source: assumed split of Table 5 X16
  site_error:
    states: *states
    p: [0.055, 0.111, 0.834]
    label: Operating error at the work site
    source: assumed split of Table 5 X17
  pipe_and_valves:
    states: *states
    p: [0.033, 0.066, 0.901]
    label: Pipe and its valves
    source: assumed split of Table 5 X18
  hose:
    states: *states
    p: [0.086, 0.172, 0.742]
    label: Connecting hose
    source: assumed split of Table 5 X19
  meter_and_valves:
    states: *states
    p: [0.071, 0.142, 0.787]
    label: Gas meter and its valves
    source: assumed split of Table 5 X20
  stove_valve:
    states: *states
    p: [0.083, 0.165, 0.752]
    label: Stove valve
    source: assumed split of Table 5 X21
  outdoor_flame:
    states: *states
    p: [0.091, 0.181, 0.728]
    label: Open flame outdoors
    source: assumed split of Table 5 X22
  kitchen_flame:
    states: *states
    p: [0.086, 0.172, 0.742]
    label: Ignition in a kitchen
    source: assumed split of Table 5 X23
  electrical_equipment:
    states: *states
    p: [0.028, 0.056, 0.916]
    label: Other electrical equipment
    source: assumed split of Table 5 X24
  supervisor_negligent:
    states: *states
    p:
      triangles:
        normal: [[0, 0, 0.1], [0, 0, 0], [0, 0, 0.1], [0, 0, 0.1], [0, 0.1, 0.1], [0, 0, 0.1],
          [0, 0, 0.1]]
        degraded: [[0, 0.1, 0.2], [0, 0.1, 0.2], [0.2, 0.3, 0.3], [0, 0.1, 0.1], [0, 0.1, 0.1],
          [0, 0.1, 0.1], [0, 0, 0.1]]
        failed: [[0.5, 0.7, 0.9], [0.4, 0.6, 0.9], [0.6, 0.7, 0.9], [0.7, 0.8, 0.9],
          [0.5, 0.8, 0.8], [0.5, 0.6, 0.8], [0.4, 0.7, 0.8]]
    label: Supervising company negligent
    source: Table 2 X25
  weak_regulator:
    states: *states
    p:
      triangles:
        normal: [[0, 0, 0.1], [0, 0, 0.1], [0, 0, 0.1], [0, 0.1, 0.1], [0, 0.1, 0.1], [0, 0, 0.1],
          [0, 0.1, 0.1]]
        degraded: [[0, 0.1, 0.2], [0, 0.1, 0.2], [0.2, 0.3, 0.3], [0, 0.1, 0.1], [0, 0.1, 0.1],
          [0, 0.1, 0.1], [0, 0, 0.1]]
        failed: [[0.5, 0.7, 0.9], [0.6, 0.8, 0.9], [0.5, 0.7, 0.9], [0.7, 0.8, 0.9],
          [0.6, 0.7, 0.8], [0.6, 0.7, 0.8], [0.7, 0.7, 0.8]]
    label: Weak oversight by the authorities
    source: Table 2 X26
  dwellings:
    states: *states
    p: [0.069, 0.137, 0.794]
    label: Dwellings
    source: assumed split of Table 5 X27
  shops:
    states: *states
    p: [0.03, 0.06, 0.91]
    label: Small shops
    source: assumed split of Table 5 X28
  public_places:
    states: *states
    p: [0.074, 0.147, 0.779]
    label: Public places
    source: assumed split of Table 5 X29

  guidance:
    states: *states
    distance: {no_accountability: 0.3, training_neglected: 0.4, partners_not_managed: 0.3}
    sharpness: 4
    label: Guiding behaviour (Y5)
    source: Table 3
    notes: The weights and sharpness are not printed, but give all 27 printed rows.
  operations:
    states: *states
    distance: {hazard_checks_skipped: 1, no_protection_plan: 1, poor_site_management: 1,
               illegal_subcontracting: 1, poor_training: 1}
    sharpness: 4
    label: Operating behaviour (Y6)
    source: assumed
  habits:
    states: *states
    distance: {poor_awareness: 1, repair_procedure_unknown: 1, work_procedure_unknown: 1,
               precautions_underrated: 1, surroundings_underrated: 1}
    sharpness: 4
    label: Habitual behaviour (Y7)
    source: assumed
  violations:
    states: *states
    distance: {valve_left_open: 1, wrong_equipment: 1, improper_repair: 1, site_error: 1}
    sharpness: 4
    label: One-off violations (Y8)
    source: assumed
  gas_system:
    states: *states
    distance: {pipe_and_valves: 1, hose: 1, meter_and_valves: 1, stove_valve: 1}
    sharpness: 4
    label: Failed part of the gas system (Y9)
    source: assumed
  ignition_sources:
    states: *states
    distance: {outdoor_flame: 1, kitchen_flame: 1, electrical_equipment: 1}
    sharpness: 4
    label: Ignition sources (Y10)
    source: assumed
  oversight:
    states: *states
    distance: {supervisor_negligent: 1, weak_regulator: 1}
    sharpness: 4
    label: Organisational environment (Y11)
    source: assumed
  surroundings:
    states: *states
    distance: {dwellings: 1, shops: 1, public_places: 1}
    sharpness: 4
    label: Physical environment (Y12)
    source: assumed
  organisation:
    states: *states
    distance: {guidance: 1, operations: 1}
    sharpness: 4
    label: Organisational behaviour (Y1)
    source: assumed
  people:
    states: *states
    distance: {habits: 1, violations: 1}
    sharpness: 4
    label: Individual behaviour (Y2)
    source: assumed
  equipment:
    states: *states
    distance: {gas_system: 1, ignition_sources: 1}
    sharpness: 4
    label: Physical factors (Y3)
    source: assumed
  environment:
    states: *states
    distance: {oversight: 1, surroundings: 1}
    sharpness: 4
    label: Environmental factors (Y4)
    source: assumed
  pipeline_accident:
    states: *states
    distance: {organisation: 1, people: 1, equipment: 1, environment: 1}
    sharpness: 4
    label: Gas pipeline accident (T)
    source: assumed

barriers:
  release: {node: gas_system, label: The gas system stays tight, source: assumed}
  ignition: {node: ignition_sources, label: Ignition is prevented, source: assumed}
  protection: {node: surroundings, label: The surroundings are spared, source: assumed}

consequences: [safe, near_miss, fire, accident]

# Examples only: the paper names no tags. Put your own in their place.
rules:
  - {alarm: "PT-*.HI", consequence: safe, label: High pressure, source: assumed}
  - {alarm: "PT-*.LO", consequence: safe, label: Low pressure, source: assumed}
  - {sensor: "GD-*", above: 20, consequence: near_miss, label: Over 20% LEL, source: assumed}
  - {alarm: "FD-*.FIRE", consequence: fire, label: Flame detected, source: assumed}
  - {alarm: "CP-*.LO", finding: {pipe_and_valves: degraded}, source: assumed}

learning:
  methods: [beta, shipp, adaptive]
  windows: [monthly, 90d, all]
  headline: {method: adaptive, window: all}

scenarios:
  organisation_failed: {findings: {organisation: failed}, source: Table 4}
  people_failed: {findings: {people: failed}, source: Table 4}
  both_failed: {findings: {organisation: failed, people: failed}, source: Section 3.3}
  after_an_accident: {findings: {pipeline_accident: failed}, source: Table 5}
