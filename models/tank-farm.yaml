# yaml-language-server: $schema=model.schema.json
format: 2
name: tank-farm
label: A floating-roof petrol tank, with bow-ties for overfill and rim fire
source: assumed
notes: >-
  One asset is one tank. Every value is assumed, the tolerable rates and the tiers too: they are
  round figures of the size that a LOPA uses, fitted to no data. Put your own study's in their
  place. The tags are examples. A fire inside the bund is not modelled.

nodes:
  gauge: {p: 0.02, label: The tank gauge reads low, source: assumed}
  operator: {p: 0.1, label: The operator does not stop the transfer in time, source: assumed}
  unheeded: {or: [gauge, operator], label: The high level goes unheeded, source: assumed}

  switch_a:
    rate: 2.0e-6
    test_interval: 8760h
    label: High-high level switch A is stuck
    source: assumed
  switch_b:
    rate: 2.0e-6
    test_interval: 8760h
    first_test: 4380h
    label: High-high level switch B is stuck
    source: assumed
    notes: It is tested half a year after A.
  relay: {rate: 1.0e-7, test_interval: 8760h, label: The trip relay is stuck, source: assumed}
  valve:
    rate: 1.0e-6
    test_interval: 8760h
    coverage: 0.9
    overhaul_interval: 5y
    repair_time: 8h
    label: The inlet valve does not close
    source: assumed
  unseen: {and: [switch_a, switch_b], label: Neither switch sees the level, source: assumed}
  no_trip: {or: [unseen, relay, valve], label: The inflow is not shut off, source: assumed}

  heat_cable:
    rate: 5.0e-6
    test_interval: 4380h
    label: The heat cable at the rim gives no alarm
    source: assumed
  pourers:
    rate: 2.0e-5
    test_interval: 4380h
    label: The foam pourers are blocked
    source: assumed
  no_foam: {or: [heat_cable, pourers], label: No foam reaches the rim, source: assumed}

common_causes:
  switches:
    of: [switch_a, switch_b]
    beta: 0.1
    label: One fault disables both level switches
    source: assumed

barriers:
  level_alarm:
    node: unheeded
    owner: operations
    label: High level alarm
    notes: With the operator's response to it.
    source: assumed
  trip: {node: no_trip, sil: 2, owner: instruments, label: High-high level trip, source: assumed}
  bund: {p: 0.01, test_interval: 5y, owner: civil, label: Bund, source: assumed}
  ignition: {p: 0.3, kind: condition, label: The vapour ignites, source: assumed}
  foam: {node: no_foam, owner: fire service, label: Rim seal foam system, source: assumed}

hazards:
  overfill:
    label: The tank overflows
    source: assumed
    threats:
      gauge_sticks:
        per_year: 0.1
        given: {gauge: failed}
        barriers: [level_alarm, trip]
        label: The gauge sticks during a transfer
        source: assumed
        notes: The alarm comes from the same gauge, so it gives no protection here.
      wrong_lineup:
        per_year: 0.5
        barriers: [level_alarm, trip]
        label: A transfer is lined up to a full tank
        source: assumed
    prevented: {name: overfill_stopped, label: The transfer is stopped in time, tier: 3}
    barriers: [bund, ignition]
    consequences:
      - {name: bunded, label: Overflow held in the bund, tier: 2}
      - {name: spill, label: Petrol escapes the bund, tier: 1}
      - {name: vapour_fire, label: Vapour cloud fire, tier: 1}
  rim_fire:
    label: The rim seal catches fire
    source: assumed
    threats:
      lightning:
        per_year: 0.005
        recorded: true
        label: Lightning ignites vapour at the seal
        source: assumed
    barriers: [foam]
    consequences:
      - {name: rim_fire_out, label: Rim fire put out, tier: 2}
      - {name: tank_fire, label: Full surface fire, tier: 1}

rules:
  - {alarm: "LAH-*", held: [level_alarm], source: assumed}
  - {alarm: "LSHH-*.TRIP", held: [trip], source: assumed}
  - {alarm: "LT-*.STUCK", threat: gauge_sticks, source: assumed}
  - {alarm: "GD-*.HI", consequence: bunded, source: assumed}
  - {alarm: "HD-*.FIRE", consequence: rim_fire_out, source: assumed}
  - {alarm: "LT-*.FAULT", finding: {gauge: failed}, source: assumed}
  - {alarm: "HS-*.BYPASS", finding: {trip: bypassed}, source: assumed}

alerts:
  tolerable: {spill: 1.0e-4, vapour_fire: 1.0e-5, tank_fire: 1.0e-3}
  # A tank alarms a few times a year, so months without one are no stopped feed.
  quiet_after: {alarm: 1y}
