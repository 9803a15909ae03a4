# yaml-language-server: $schema=model.schema.json
format: 1
name: urban-explosion
label: Explosions in cities
source: >-
  Liang Xinghui, Wu Meidou and Zhang Zhaoqing, a Bayesian network study of the risk of urban
  explosion accidents (in Chinese)
notes: >-
  The priors and their intervals are published. The tree is a figure, so its gates are reconstructed
  from the order of Table 4, its five printed cases, and the key paths of section 3.3. The paper
  learned its tables from 90 cases that it does not print; we use the and-gates and or-gates of a
  fault tree in their place. So its top figure, 18.83%, can't be reproduced. The paper has no
  barriers: ours divide the top event, so that burst and explosion sum to it.

nodes:
  electric_spark:
    p: 0.06037
    low: 0.04998
    high: 0.07076
    label: Electric spark
    source: Table 7 X1
  open_flame: {p: 0.09076, low: 0.07112, high: 0.1104, label: Open flame, source: Table 7 X2}
  impact_spark:
    p: 0.02099
    low: 0.01467
    high: 0.0273
    label: Friction or impact spark
    source: Table 7 X3
  static_spark: {p: 0.02577, low: 0.01566, high: 0.03588, label: Static spark, source: Table 7 X4}
  hot_surface:
    p: 0.03724
    low: 0.02522
    high: 0.04926
    label: Ignition by high temperature
    source: Table 7 X5
  poor_dust_design:
    p: 0.0133
    low: 0.00987
    high: 0.01673
    label: Inadequate dust control design
    source: Table 7 X6
  dust_standard_ignored:
    p: 0.02195
    low: 0.0164
    high: 0.0275
    label: Dust explosion standard not followed
    source: Table 7 X7
  dust_not_cleared:
    p: 0.02116
    low: 0.01428
    high: 0.02805
    label: Dust not cleared in time
    source: Table 7 X8
  poor_ventilation:
    p: 0.02246
    low: 0.01804
    high: 0.02688
    label: Poor ventilation
    source: Table 7 X9
  alarm_system:
    p: 0.02422
    low: 0.01868
    high: 0.02976
    label: Safety alarm system fails
    source: Table 7 X10
  poor_supervision:
    p: 0.03274
    low: 0.02596
    high: 0.03953
    label: People not supervised
    source: Table 7 X11
  poor_knowledge:
    p: 0.03711
    low: 0.02881
    high: 0.04541
    label: Too little knowledge of explosion safety
    source: Table 7 X12
  poor_direction:
    p: 0.09287
    low: 0.07424
    high: 0.1115
    label: Work badly directed
    source: Table 7 X13
  rule_violation:
    p:
      levels:
        - {level: 5, confidence: 0.8, weight: 0.7}
        - {level: 7, confidence: 0.7, weight: 1.0}
        - {level: 5, confidence: 0.7, weight: 0.8}
        - {level: 7, confidence: 0.8, weight: 0.8}
        - {level: 5, confidence: 0.75, weight: 0.9}
        - {level: 5, confidence: 0.9, weight: 0.7}
        - {level: 5, confidence: 0.7, weight: 0.8}
        - {level: 6, confidence: 0.7, weight: 0.8}
        - {level: 5, confidence: 0.8, weight: 0.8}
        - {level: 6, confidence: 1.0, weight: 0.8}
        - {level: 5, confidence: 0.8, weight: 0.7}
        - {level: 7, confidence: 0.7, weight: 0.8}
        - {level: 7, confidence: 0.8, weight: 0.8}
        - {level: 5, confidence: 0.7, weight: 0.9}
        - {level: 5, confidence: 0.6, weight: 0.8}
        - {level: 6, confidence: 0.75, weight: 0.9}
        - {level: 8, confidence: 0.8, weight: 0.7}
        - {level: 6, confidence: 0.9, weight: 0.7}
        - {level: 7, confidence: 0.6, weight: 0.7}
        - {level: 5, confidence: 0.6, weight: 0.7}
    label: Workers break operating rules
    source: Table 6 X14
    notes: >-
      Table 7 prints 0.1414, 0.19112 and 0.22146. The last is a misprint, for the interval is
      symmetric about the mean.
  pipe_corrosion:
    p: 0.09071
    low: 0.0707
    high: 0.11073
    label: Pipeline corrosion
    source: Table 7 X15
  manufacturing_defect:
    p: 0.03629
    low: 0.02828
    high: 0.04429
    label: Manufacturing defect
    source: Table 7 X16
  pipe_overpressure:
    p: 0.07257
    low: 0.05656
    high: 0.08858
    label: Pipe bursts from overpressure
    source: Table 7 X17
  poor_pipe_route:
    p: 0.03629
    low: 0.02828
    high: 0.04429
    label: Pipe route badly designed
    source: Table 7 X18
  malice:
    p: 0.00302
    low: 0.00165
    high: 0.00438
    label: Deliberate explosion
    source: Table 7 X19
  illegal_storage:
    p: 0.03122
    low: 0.02483
    high: 0.03761
    label: Illegal storage
    source: Table 7 X20
  illegal_transport:
    p: 0.02183
    low: 0.01766
    high: 0.02601
    label: Illegal transport
    source: Table 7 X21
  illegal_production:
    p: 0.08224
    low: 0.06796
    high: 0.09653
    label: Illegal production
    source: Table 7 X22
  illegal_purchase:
    p: 0.02205
    low: 0.01491
    high: 0.02919
    label: Illegal purchase
    source: Table 7 X23
  no_warning_zone:
    p: 0.00344
    low: 0.00189
    high: 0.005
    label: No warning zone round a hazard
    source: Table 7 X24
  late_action:
    p: 0.02707
    low: 0.02134
    high: 0.03279
    label: No effective action in time
    source: Table 7 X25
  vessel_damage:
    p: 0.01294
    low: 0.00932
    high: 0.01657
    label: Vessel damaged
    source: Table 7 X26
  vessel_material:
    p: 0.01235
    low: 0.00932
    high: 0.01539
    label: Vessel material defective
    source: Table 7 X27
  safety_fitting:
    p: 0.01885
    low: 0.00239
    high: 0.03531
    label: Safety fitting fails
    source: Table 7 X28

  ignition_source:
    or: [electric_spark, open_flame, impact_spark, static_spark, hot_surface]
    label: Ignition source (M5)
    source: reconstructed
  dust_build_up:
    or: [poor_dust_design, dust_standard_ignored, dust_not_cleared, poor_ventilation, alarm_system,
         poor_supervision, poor_knowledge]
    label: Dust builds up (M6)
    source: reconstructed
  explosive_leak:
    or: [poor_ventilation, alarm_system, poor_supervision, poor_knowledge, poor_direction,
         rule_violation, pipe_corrosion, manufacturing_defect, pipe_overpressure, poor_pipe_route,
         malice]
    label: A leak reaches its explosive limit (M7)
    source: reconstructed
  exposed_goods:
    or: [poor_supervision, poor_knowledge, illegal_storage, illegal_transport, illegal_production,
         illegal_purchase, no_warning_zone, late_action]
    label: Dangerous goods exposed (M8)
    source: reconstructed
  human_factors:
    or: [poor_supervision, poor_knowledge, rule_violation, late_action]
    label: Human factors (M9)
    source: reconstructed
  equipment_factors:
    parents: [vessel_damage, vessel_material, safety_fitting]
    table: [0, 0.5, 0.071, 0.5355, 0.142, 0.571, 0.2029, 1]
    label: Equipment factors (M10)
    source: assumed
    notes: >-
      Table 5 publishes five of these eight rows. The three with two causes are assumed, as if each
      cause acted alone.
  dust_explosion:
    and: [ignition_source, dust_build_up]
    label: Dust explosion (M1)
    source: reconstructed
  gas_explosion:
    and: [ignition_source, explosive_leak]
    label: Flammable gas or liquid explosion (M2)
    source: reconstructed
  solid_explosion:
    and: [ignition_source, exposed_goods]
    label: Flammable solid explosion (M3)
    source: reconstructed
  physical_explosion:
    and: [human_factors, equipment_factors]
    label: Physical explosion (M4)
    source: reconstructed
  urban_explosion:
    or: [dust_explosion, gas_explosion, solid_explosion, physical_explosion]
    label: Urban explosion (T)
    source: reconstructed
  fuel_present:
    or: [dust_build_up, explosive_leak, exposed_goods]
    label: Something can explode
    source: assumed
    notes: Not in the paper. It gives the containment barrier a node, and changes no other.

barriers:
  pressure: {node: physical_explosion, label: Vessels hold their pressure, source: assumed}
  containment: {node: fuel_present, label: Fuel is kept contained, source: assumed}
  ignition: {node: ignition_source, label: Ignition is prevented, source: assumed}

consequences:
  safe:      {pressure: held, containment: held}
  near_miss: {pressure: held, containment: failed, ignition: held}
  burst:     {pressure: failed}
  explosion: {pressure: held, containment: failed, ignition: failed}

# Examples only: the paper names no tags. Put your own in their place.
rules:
  - {alarm: "PT-*.HI", consequence: safe, label: High pressure, source: assumed}
  - {sensor: "GD-*", above: 20, consequence: near_miss, label: Over 20% LEL, source: assumed}
  - {alarm: "DUST-*.HI", consequence: near_miss, label: Dust in the air, source: assumed}
  - {alarm: "FAN-*.TRIP", finding: {poor_ventilation: failed}, source: assumed}
  - {sensor: "GD-*", stale: 15m, finding: {alarm_system: failed}, source: assumed}

learning:
  methods: [beta, shipp, adaptive]
  windows: [monthly, 90d, all]
  headline: {method: adaptive, window: all}

scenarios:
  after_an_explosion:
    findings: {urban_explosion: failed}
    label: An explosion has happened
    source: Section 3.3
