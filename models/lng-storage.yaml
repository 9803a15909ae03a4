# yaml-language-server: $schema=model.schema.json
format: 1
name: lng-storage
label: LNG storage area, by the improved SHIPP method
source: >-
  Wang Xiaoguang (2025), Accident risk assessment of LNG reservoir area based on improved
  Bayesian model, article 1671-1807(2025)12-0267-08
notes: >-
  A source that names a table or a section is published there. The paper's trees are figures, so
  the gates are reconstructed from the order of its tables and, for ignition, from the search in
  Table 6. Every gate is a share, as in section 2.1. The stated priors stand, and the trees only
  decide how findings move them. The paper's text has no gate that joins two trees; we assume
  that the human and management factors of the ignition tree lie under every barrier.
timezone: Asia/Shanghai

nodes:
  # Human and management factors, which all five barriers share.
  hot_work_permit_not_issued: {p: 0.033, label: Hot work permit not issued, source: Table 3 X1}
  no_work_standard: {p: 0.067, label: No work standard, source: Table 3 X2}
  no_hot_work_assessment: {p: 0.100, label: Risk assessment not authorised, source: Table 3 X3}
  external_supervision: {p: 0.083, label: External supervision fails, source: Table 3 X4}
  poor_training: {p: 0.100, label: Operators not trained enough, source: Table 3 X5}
  unauthorised_operation: {p: 0.040, label: Operation not authorised, source: Table 3 X6}
  instructions_not_followed: {p: 0.045, label: Work instructions not followed, source: Table 3 X7}
  work_without_permit: {p: 0.010, label: Work done without a permit, source: Table 3 X8}
  work_control:
    share: [hot_work_permit_not_issued, no_work_standard, no_hot_work_assessment]
    label: Control of hot work fails (I1)
    source: reconstructed
  human_factors:
    share: [poor_training, unauthorised_operation, instructions_not_followed, work_without_permit]
    label: Human factors (I2)
    source: reconstructed
  management_factors:
    share: [work_control, external_supervision, human_factors]
    label: Management factors (I3)
    source: Table 6

  # Release prevention.
  isolation_valve_not_opened: {p: 0.058, label: Isolation valve fails to open, source: Table 1 X1}
  site_not_cordoned: {p: 0.024, label: Work site not cordoned off, source: Table 1 X2}
  no_safety_manual: {p: 0.040, label: No safe operating manual, source: Table 1 X3}
  no_work_permit: {p: 0.010, label: No work permit, source: Table 1 X4}
  conduit_not_sealed: {p: 0.100, label: Explosion-proof conduit not sealed, source: Table 1 X5}
  process_sensor: {p: 0.024, label: Process sensor fails, source: Table 1 X6}
  protection_system: {p: 0.020, label: Protection system fails, source: Table 1 X7}
  valve_position_sensor: {p: 0.090, label: Valve position sensor fails, source: Table 1 X8}
  valve_position_control: {p: 0.150, label: Valve position control fails, source: Table 1 X9}
  valve_not_serviced: {p: 0.150, label: Valve not serviced on schedule, source: Table 1 X10}
  fault_missed_in_maintenance: {p: 0.015, label: Maintenance misses a fault, source: Table 1 X11}
  maintenance_out_of_scope: {p: 0.050, label: Maintenance exceeds its order, source: Table 1 X12}
  poor_construction: {p: 0.010, label: Construction below standard, source: Table 1 X13}
  poor_inspection_standard: {p: 0.025, label: Inspection standard inadequate, source: Table 1 X14}
  inspection_instrument: {p: 0.025, label: Inspection instrument fails, source: Table 1 X15}
  alarm_unit_corroded: {p: 0.026, label: Alarm unit corroded, source: Table 1 X16}
  dust_not_removed: {p: 0.015, label: Dust not removed, source: Table 1 X17}
  pipe_corrosion: {p: 0.011, label: Pipe corroded, source: Table 1 X18}
  pipe_blockage: {p: 0.013, label: Pipe blocked, source: Table 1 X19}
  power_distribution: {p: 0.069, label: Power distribution fails, source: Table 1 X20}
  broken_cable: {p: 0.001, label: Cable broken, source: Table 1 X21}
  static_charge: {p: 0.026, label: Static charge on equipment, source: Table 1 X22}
  poor_inspection_method: {p: 0.090, label: Inspection method not to standard, source: Table 1 X23}
  corrosion_missed: {p: 0.100, label: Corrosion not found, source: Table 1 X24}
  inspection_plan_late: {p: 0.050, label: Inspection plan delayed, source: Table 1 X25}
  loose_support: {p: 0.077, label: Fixing not secure, source: Table 1 X26}
  ineffective_support: {p: 0.047, label: Fixing has no effect, source: Table 1 X27}
  leak_area_missed: {p: 0.050, label: Leaking area not found, source: Table 1 X28}
  weld_degradation_missed: {p: 0.066, label: Weld degradation not found, source: Table 1 X29}
  welds_not_inspected: {p: 0.050, label: Welds not inspected, source: Table 1 X30}
  operation:
    share: [isolation_valve_not_opened, site_not_cordoned, no_safety_manual, no_work_permit,
            conduit_not_sealed, human_factors]
    label: Operating error
    source: assumed
    notes: The grouping is reconstructed. The link to human_factors is assumed.
  process_control:
    share: [process_sensor, protection_system, valve_position_sensor, valve_position_control]
    label: Process control fails
    source: reconstructed
  maintenance:
    share: [valve_not_serviced, fault_missed_in_maintenance, maintenance_out_of_scope,
            poor_construction, poor_inspection_standard, management_factors]
    label: Maintenance fails
    source: assumed
    notes: The grouping is reconstructed. The link to management_factors is assumed.
  equipment:
    share: [inspection_instrument, alarm_unit_corroded, dust_not_removed, pipe_corrosion,
            pipe_blockage]
    label: Equipment deteriorates
    source: reconstructed
  electrical:
    share: [power_distribution, broken_cable, static_charge]
    label: Electrical fault
    source: reconstructed
  corrosion_inspection:
    share: [poor_inspection_method, corrosion_missed, inspection_plan_late]
    label: Corrosion inspection fails
    source: reconstructed
  structure:
    share: [loose_support, ineffective_support, leak_area_missed, weld_degradation_missed,
            welds_not_inspected]
    label: Supports and welds fail
    source: reconstructed
  release_prevention:
    share: [operation, process_control, maintenance, equipment, electrical, corrosion_inspection,
            structure]
    label: Release prevention fails (T1)
    source: reconstructed

  # Dispersion prevention.
  gas_sensor: {p: 0.128, label: Gas detection sensor fails, source: Table 2 X1}
  gas_detection_controller: {p: 0.001, label: Gas detection controller fails, source: Table 2 X2}
  gas_alarm: {p: 0.020, label: Gas alarm fails, source: Table 2 X3}
  gas_detector_coverage: {p: 0.050, label: Gas detectors cover too little, source: Table 2 X4}
  rounds_long_delayed: {p: 0.010, label: Inspection long delayed, source: Table 2 X5}
  small_release_missed: {p: 0.050, label: Manual check misses a small release, source: Table 2 X6}
  no_manual_inspection: {p: 0.050, label: No manual inspection, source: Table 2 X7}
  slow_operator: {p: 0.010, label: Operator reacts too late, source: Table 2 X8}
  unaware_operator: {p: 0.040, label: Operator not aware enough, source: Table 2 X9}
  poor_emergency_response: {p: 0.050, label: Response not to procedure, source: Table 2 X10}
  shutdown_sensor: {p: 0.024, label: Emergency shutdown sensor fails, source: Table 2 X11}
  shutdown_controller: {p: 0.250, label: Emergency shutdown controller fails, source: Table 2 X12}
  slow_shutdown_valve: {p: 0.050, label: Valve responds late, source: Table 2 X13}
  valve_not_closed: {p: 0.130, label: Valve not closed as required, source: Table 2 X14}
  physical_barrier: {p: 0.010, label: Physical barrier fails, source: Table 2 X15}
  weak_physical_barrier: {p: 0.010, label: Physical barrier inadequate, source: Table 2 X16}
  inerting_system: {p: 0.050, label: Inerting fails, source: Table 2 X17}
  too_little_inerting: {p: 0.080, label: Inerting inadequate, source: Table 2 X18}
  drainage: {p: 0.080, label: Drainage fails, source: Table 2 X19}
  passive_barrier: {p: 0.040, label: Passive barrier fails, source: Table 2 X20}
  too_little_ventilation: {p: 0.067, label: Ventilation inadequate, source: Table 2 X21}
  air_dilution: {p: 0.040, label: Air flow fails to dilute the gas, source: Table 2 X22}
  automatic_gas_detection:
    share: [gas_sensor, gas_detection_controller, gas_alarm, gas_detector_coverage]
    label: Automatic gas detection fails
    source: reconstructed
  manual_gas_detection:
    share: [rounds_long_delayed, small_release_missed, no_manual_inspection, management_factors]
    label: Manual gas detection fails
    source: assumed
    notes: The grouping is reconstructed. The link to management_factors is assumed.
  manual_isolation:
    share: [slow_operator, unaware_operator, poor_emergency_response, human_factors]
    label: Manual isolation fails
    source: assumed
    notes: The grouping is reconstructed. The link to human_factors is assumed.
  emergency_shutdown:
    share: [shutdown_sensor, shutdown_controller, slow_shutdown_valve, valve_not_closed]
    label: Emergency shutdown fails
    source: reconstructed
  containment:
    share: [physical_barrier, weak_physical_barrier, drainage, passive_barrier]
    label: Containment fails
    source: reconstructed
  inerting:
    share: [inerting_system, too_little_inerting]
    label: Inerting does not protect
    source: reconstructed
  ventilation:
    share: [too_little_ventilation, air_dilution]
    label: Ventilation fails
    source: reconstructed
  dispersion_prevention:
    share: [automatic_gas_detection, manual_gas_detection, manual_isolation, emergency_shutdown,
            containment, inerting, ventilation]
    label: Dispersion prevention fails (T2)
    source: reconstructed

  # Ignition prevention. Its X1 to X8 are the shared factors above.
  heat_insulation: {p: 0.067, label: Heat insulation fails, source: Table 3 X9}
  burner_shield: {p: 0.010, label: Burner shield fails, source: Table 3 X10}
  burner_not_tripped: {p: 0.044, label: Burner does not trip, source: Table 3 X11}
  flame_not_detected: {p: 0.056, label: Flame detector misses a flame, source: Table 3 X12}
  flame_detector: {p: 0.050, label: Flame detector fails, source: Table 3 X13}
  flame_detector_coverage: {p: 0.070, label: Flame detectors cover too little, source: Table 3 X14}
  inspector_misses_fire: {p: 0.050, label: Inspector misses an ignition source, source: Table 3 X15}
  fuel_line_insulation: {p: 0.010, label: Fuel line insulation fails, source: Table 3 X16}
  burner_insulation: {p: 0.010, label: Burner insulation fails, source: Table 3 X17}
  hot_surface_shielding:
    share: [heat_insulation, burner_shield]
    label: Shielding of hot surfaces fails (I4)
    source: reconstructed
  automatic_flame_detection:
    share: [burner_not_tripped, flame_not_detected, flame_detector, flame_detector_coverage]
    label: Automatic flame detection fails (I5)
    source: reconstructed
  flame_detection:
    share: [automatic_flame_detection, inspector_misses_fire]
    label: Flame detection fails (I6)
    source: reconstructed
  insulation:
    share: [fuel_line_insulation, burner_insulation]
    label: Insulation fails (I7)
    source: reconstructed
  ignition_prevention:
    share: [management_factors, hot_surface_shielding, flame_detection, insulation]
    label: Ignition prevention fails (T3)
    source: Table 6

  # The paper has no trees for the last two barriers.
  escalation_prevention:
    noisy_or: {human_factors: 0.1, management_factors: 0.1}
    leak: 0.04
    label: Escalation prevention fails
    source: assumed
  emergency_management:
    noisy_or: {human_factors: 0.1, management_factors: 0.1}
    leak: 0.04
    label: Damage control and emergency management fail
    source: assumed

barriers:
  release: {node: release_prevention, p: 0.0457, label: Release prevention, source: Section 2.3}
  dispersion:
    {node: dispersion_prevention, p: 0.0532, label: Dispersion prevention, source: Section 2.3}
  ignition: {node: ignition_prevention, p: 0.0416, label: Ignition prevention, source: Section 2.3}
  escalation:
    node: escalation_prevention
    p: 0.05
    label: Escalation prevention
    source: assumed
    notes: The paper gives no prior. This one is of the size of the first three.
  emergency:
    node: emergency_management
    p: 0.05
    label: Damage control and emergency management
    source: assumed
    notes: The paper gives no prior. This one is of the size of the first three.

consequences: [safe, near_miss, mishap, incident, accident, catastrophe]

learning:
  methods: [shipp, beta, adaptive]
  windows: [monthly, 90d, all]
  headline: {method: adaptive, window: all}

# Examples only: the paper names no tags. Put your own in their place.
rules:
  - {alarm: "PT-*.HI", consequence: safe, label: High pressure, source: assumed}
  - {alarm: "LT-*.HI", consequence: safe, label: High level, source: assumed}
  - {alarm: "GD-*.HI", consequence: near_miss, label: Gas at a detector, source: assumed}
  - {alarm: "GD-*.HIHI", consequence: mishap, label: A gas cloud, source: assumed}
  - {sensor: "GD-*", above: 20, consequence: near_miss, label: Over 20% LEL, source: assumed}
  - {sensor: "GD-*", above: 50, for: 30s, consequence: mishap, label: Over 50% LEL, source: assumed}
  - {alarm: "FD-*.FIRE", consequence: incident, label: Flame detected, source: assumed}
  - {alarm: "GD-*.FAULT", finding: {gas_sensor: failed}, source: assumed}
  - {alarm: "FD-*.FAULT", finding: {flame_detector: failed}, source: assumed}
  - {alarm: "ESD-*.FAULT", finding: {shutdown_controller: failed}, source: assumed}
  - {alarm: "ESD-*.BYPASS", finding: {dispersion: bypassed}, source: assumed}
  - {sensor: "GD-*", stale: 15m, finding: {gas_sensor: failed}, source: assumed}

scenarios:
  flame_detection_checked:
    findings: {flame_not_detected: ok}
    label: The flame detectors are known to work
    source: Section 2.2
  management_failure:
    findings: {management_factors: failed}
    label: Management has failed
    source: Section 2.2
