# yaml-language-server: $schema=model.schema.json
format: 1
name: ammonia-storage
label: Liquid ammonia storage and transport, in a pandemic
source: >-
  The window-of-opportunity study of an SCR denitration plant's liquid ammonia system during
  COVID-19
notes: >-
  The four experts' terms are published in Appendix A. Their weights are not: these were fitted to
  the 52 printed possibilities, so our agreement with those is no reproduction. The printed
  probabilities of X15 and X35, and by a little X3, disagree with their own terms, and we follow the
  terms; the scenario as_printed has the printed ones. The trees are figures, so the gates are
  reconstructed from the edges of Table 4. They are or-gates because, with one exception, an edge
  into a gate is printed as one less the probability of an or-gate. M1, M2 and M14 are placed by
  their names. The event tree is reconstructed from the five outcomes of section 4.2. The edges
  themselves are in ammonia-storage-edges.csv, where e7's misprint is mended.

nodes:
  # The first window of opportunity, before the leak.
  poor_design:
    p: {terms: [VL, L, L, M], <<: &panel {weights: [0.317, 0.239, 0.237, 0.207], relaxation: 1}}
    label: Unreasonable design
    source: Appendix A X1, with reconstructed weights
  poor_acceptance:
    p: {terms: [L, M, L, L], <<: *panel}
    label: Poor acceptance quality
    source: Appendix A X2, with reconstructed weights
  tank_internal_corrosion:
    p: {terms: [VL, L, L, H], <<: *panel}
    label: Internal corrosion of the tank
    source: Appendix A X3, with reconstructed weights
  tank_external_corrosion:
    p: {terms: [L, M, M, M], <<: *panel}
    label: External corrosion of the tank
    source: Appendix A X4, with reconstructed weights
  overpressure:
    p: {terms: [M, L, M, M], <<: *panel}
    label: Overpressure
    source: Appendix A X5, with reconstructed weights
  overfilling:
    p: {terms: [M, L, L, M], <<: *panel}
    label: Overfilling
    source: Appendix A X6, with reconstructed weights
  valve:
    p: {terms: [H, M, H, H], <<: *panel}
    label: Valve fails
    source: Appendix A X7, with reconstructed weights
  flange_seal:
    p: {terms: [M, H, L, M], <<: *panel}
    label: Flange seal fails
    source: Appendix A X8, with reconstructed weights
  gasket:
    p: {terms: [M, M, M, M], <<: *panel}
    label: Gasket fails
    source: Appendix A X9, with reconstructed weights
  weld_rupture:
    p: {terms: [L, H, M, H], <<: *panel}
    label: Pipe joint weld ruptures
    source: Appendix A X10, with reconstructed weights
  pipe_internal_corrosion:
    p: {terms: [L, H, VL, M], <<: *panel}
    label: Internal corrosion of a pipe
    source: Appendix A X11, with reconstructed weights
  pipe_external_corrosion:
    p: {terms: [M, L, L, M], <<: *panel}
    label: External corrosion of a pipe
    source: Appendix A X12, with reconstructed weights
  external_force:
    p: {terms: [VL, M, VL, H], <<: *panel}
    label: Damage by an external force
    source: Appendix A X13, with reconstructed weights
  poor_knowledge:
    p: {terms: [M, H, L, H], <<: *panel}
    label: Inadequate knowledge
    source: Appendix A X14, with reconstructed weights
  poor_technique:
    p: {terms: [M, H, L, M], <<: *panel}
    label: Inadequate technique
    source: Appendix A X15, with reconstructed weights
  too_few_staff:
    p: {terms: [H, H, H, M], <<: *panel}
    label: Inadequate human resources
    source: Appendix A X16, with reconstructed weights
  poor_training:
    p: {terms: [M, H, M, M], <<: *panel}
    label: Inadequate training
    source: Appendix A X17, with reconstructed weights
  no_supervision:
    p: {terms: [M, L, L, M], <<: *panel}
    label: No supervision
    source: Appendix A X18, with reconstructed weights
  poor_supervision:
    p: {terms: [M, H, VL, M], <<: *panel}
    label: Inadequate supervision
    source: Appendix A X19, with reconstructed weights
  poor_communication:
    p: {terms: [H, H, L, L], <<: *panel}
    label: Inadequate communication
    source: Appendix A X20, with reconstructed weights
  communication_failure:
    p: {terms: [M, L, VH, M], <<: *panel}
    label: Communication fails
    source: Appendix A X21, with reconstructed weights
  temperature_discomfort:
    p: {terms: [M, M, M, M], <<: *panel}
    label: Temperature discomfort
    source: Appendix A X22, with reconstructed weights
  mask_fatigue:
    p: {terms: [L, H, L, VL], <<: *panel}
    label: Lack of oxygen from long wearing of masks
    source: Appendix A X23, with reconstructed weights
  unclear_tasks:
    p: {terms: [M, M, L, M], <<: *panel}
    label: Unclear task assignment
    source: Appendix A X24, with reconstructed weights
  absenteeism:
    p: {terms: [H, L, M, H], <<: *panel}
    label: More workers absent
    source: Appendix A X25, with reconstructed weights
  work_stress:
    p: {terms: [H, H, H, M], <<: *panel}
    label: High work stress
    source: Appendix A X26, with reconstructed weights
  night_work:
    p: {terms: [M, H, VH, M], <<: *panel}
    label: Night work
    source: Appendix A X27, with reconstructed weights
  unscheduled_hours:
    p: {terms: [M, M, M, M], <<: *panel}
    label: Unscheduled working hours
    source: Appendix A X28, with reconstructed weights

  tank_defect:
    or: [poor_design, poor_acceptance]
    label: Tank has an original defect (M5)
    source: reconstructed
  tank_corrosion:
    or: [tank_internal_corrosion, tank_external_corrosion]
    label: Corrosion (M7)
    source: reconstructed
  tank_fatigue:
    or: [overpressure, overfilling]
    label: Fatigue of the tank (M8)
    source: reconstructed
  tank_rupture:
    or: [tank_corrosion, tank_fatigue]
    label: Tank ruptures (M6)
    source: reconstructed
  tank_leak: {or: [tank_defect, tank_rupture], label: Tank leaks (M3), source: reconstructed}
  pipe_corrosion:
    or: [pipe_internal_corrosion, pipe_external_corrosion]
    label: Pipeline corrosion (M10)
    source: reconstructed
  pipe_rupture:
    or: [weld_rupture, pipe_corrosion, external_force]
    label: Pipeline ruptures (M9)
    source: reconstructed
  piping_leak:
    or: [valve, flange_seal, gasket, pipe_rupture]
    label: Piping system leaks (M4)
    source: reconstructed
  equipment_factors:
    or: [tank_leak, piping_leak]
    label: Equipment factors (M1)
    source: reconstructed
  training_failure:
    or: [too_few_staff, poor_training]
    label: Inadequate training (M12)
    source: reconstructed
  poor_skill:
    or: [poor_knowledge, poor_technique, training_failure]
    label: Inadequate skill
    source: reconstructed
  supervision_failure:
    or: [no_supervision, poor_supervision]
    label: Supervision fails (M13)
    source: reconstructed
  operation_error:
    or: [poor_skill, supervision_failure]
    label: Operation error (M11)
    source: reconstructed
  information_transfer:
    or: [poor_communication, communication_failure]
    label: Information transfer fails (M15)
    source: reconstructed
  poor_environment:
    or: [temperature_discomfort, mask_fatigue]
    label: Poor working environment (M16)
    source: reconstructed
  unsafe_preconditions:
    or: [information_transfer, poor_environment]
    label: Preconditions for unsafe acts (M14)
    source: reconstructed
  poor_schedules:
    or: [unclear_tasks, absenteeism, work_stress]
    label: Improper schedules (M18)
    source: reconstructed
  long_hours:
    or: [night_work, unscheduled_hours]
    label: Long working hours (M19)
    source: reconstructed
  poor_work_design:
    or: [poor_schedules, long_hours]
    label: Unreasonable work design (M17)
    source: reconstructed
  human_factors:
    or: [operation_error, unsafe_preconditions, poor_work_design]
    label: Human factors (M2)
    source: reconstructed
  leakage: {or: [equipment_factors, human_factors], label: Ammonia leaks, source: reconstructed}

  # The second window of opportunity, after the leak.
  poor_detector_layout:
    p: {terms: [M, M, VL, M], <<: *panel}
    label: Detectors badly placed
    source: Appendix A X29, with reconstructed weights
  detector:
    p: {terms: [L, H, VH, L], <<: *panel}
    label: Detector fails
    source: Appendix A X30, with reconstructed weights
  out_of_range:
    p: {terms: [M, M, M, L], <<: *panel}
    label: Leak out of detection range
    source: Appendix A X31, with reconstructed weights
  inspection_delayed:
    p: {terms: [H, H, H, M], <<: *panel}
    label: Long delay in inspection
    source: Appendix A X32, with reconstructed weights
  poor_awareness:
    p: {terms: [M, H, VH, M], <<: *panel}
    label: Poor safety awareness
    source: Appendix A X33, with reconstructed weights
  detection_alarm:
    p: {terms: [L, M, L, L], <<: *panel}
    label: Detection alarm fails
    source: Appendix A X34, with reconstructed weights
  shutdown_signal:
    p: {terms: [L, M, VL, L], <<: *panel}
    label: Signal fails
    source: Appendix A X35, with reconstructed weights
  shutdown_valve:
    p: {terms: [M, M, H, M], <<: *panel}
    label: Shutdown valve fails
    source: Appendix A X36, with reconstructed weights
  shutdown_not_maintained:
    p: {terms: [M, M, M, M], <<: *panel}
    label: Shutdown system not maintained daily
    source: Appendix A X37, with reconstructed weights
  manual_valve:
    p: {terms: [M, L, VH, L], <<: *panel}
    label: Manual valve fails
    source: Appendix A X38, with reconstructed weights
  no_shutdown_training:
    p: {terms: [M, M, L, M], <<: *panel}
    label: Lack of training
    source: Appendix A X39, with reconstructed weights
  no_standard_procedure:
    p: {terms: [M, M, VL, M], <<: *panel}
    label: Operating procedures not standardised
    source: Appendix A X40, with reconstructed weights
  valve_not_maintained:
    p: {terms: [M, M, H, M], <<: *panel}
    label: Too little daily maintenance
    source: Appendix A X41, with reconstructed weights
  smoking:
    p: {terms: [M, VL, M, L], <<: *panel}
    label: Smoking
    source: Appendix A X42, with reconstructed weights
  lightning:
    p: {terms: [L, L, VL, VL], <<: *panel}
    label: Lightning stroke
    source: Appendix A X43, with reconstructed weights
  static_electricity:
    p: {terms: [L, L, H, M], <<: *panel}
    label: Static electricity
    source: Appendix A X44, with reconstructed weights
  impact_sparks:
    p: {terms: [VL, L, M, M], <<: *panel}
    label: Sparks from an impact
    source: Appendix A X45, with reconstructed weights
  on_site_information:
    p: {terms: [M, M, M, M], <<: *panel}
    label: On-site information fails
    source: Appendix A X46, with reconstructed weights
  off_site_information:
    p: {terms: [M, M, M, M], <<: *panel}
    label: Off-site information fails
    source: Appendix A X47, with reconstructed weights
  too_few_rescuers:
    p: {terms: [H, H, H, M], <<: *panel}
    label: Too few people for a rescue
    source: Appendix A X48, with reconstructed weights
  poor_rescue_resources:
    p: {terms: [H, H, L, M], <<: *panel}
    label: Poor rescue resources
    source: Appendix A X49, with reconstructed weights
  poor_rescue_training:
    p: {terms: [M, M, M, M], <<: *panel}
    label: Inadequate rescue training
    source: Appendix A X50, with reconstructed weights
  exits_closed:
    p: {terms: [VH, L, M, M], <<: *panel}
    label: Emergency exits closed
    source: Appendix A X51, with reconstructed weights
  little_experience:
    p: {terms: [H, M, L, M], <<: *panel}
    label: Inadequate experience
    source: Appendix A X52, with reconstructed weights

  automatic_detection:
    or: [poor_detector_layout, detector, out_of_range]
    label: Automatic gas detection fails (M22)
    source: reconstructed
  manual_detection:
    or: [inspection_delayed, poor_awareness]
    label: Manual gas detection fails (M23)
    source: reconstructed
  gas_detection:
    or: [automatic_detection, manual_detection]
    label: Gas detection fails (M20)
    source: reconstructed
  emergency_shutdown:
    or: [detection_alarm, shutdown_signal, shutdown_valve, shutdown_not_maintained]
    label: Emergency shutdown fails (M24)
    source: reconstructed
  shutdown_error:
    or: [no_shutdown_training, no_standard_procedure]
    label: Operation error in a shutdown (M26)
    source: reconstructed
  manual_shutdown:
    or: [manual_valve, shutdown_error, valve_not_maintained]
    label: Manual shutdown fails (M25)
    source: reconstructed
  isolation:
    or: [emergency_shutdown, manual_shutdown]
    label: Isolation fails (M21)
    source: reconstructed
  dispersion_prevention:
    or: [gas_detection, isolation]
    label: Dispersion barrier fails
    source: reconstructed
  ignition_prevention:
    or: [smoking, lightning, static_electricity, impact_sparks]
    label: Ignition barrier fails
    source: reconstructed
  emergency_information:
    or: [on_site_information, off_site_information]
    label: Information transfer fails in an emergency (M27)
    source: reconstructed
  rescue:
    or: [too_few_rescuers, poor_rescue_resources, poor_rescue_training]
    label: Emergency rescue fails (M28)
    source: reconstructed
  evacuation:
    or: [exits_closed, little_experience]
    label: Emergency evacuation fails (M29)
    source: reconstructed
  emergency_response:
    or: [emergency_information, rescue, evacuation]
    label: Emergency response barrier fails
    source: reconstructed

barriers:
  release: {node: leakage, label: Leak prevention, source: reconstructed}
  dispersion: {node: dispersion_prevention, label: Dispersion prevention, source: Section 4.2}
  ignition: {node: ignition_prevention, label: Ignition prevention, source: Section 4.2}
  emergency: {node: emergency_response, label: Emergency response, source: Section 4.2}

consequences: [safe, near_miss, poisoning, explosion, catastrophe]

# Examples only: the paper names no tags. Put your own in their place.
rules:
  - {alarm: "PT-*.HI", consequence: safe, label: High pressure, source: assumed}
  - {alarm: "LT-*.HI", consequence: safe, label: High level, source: assumed}
  - {sensor: "NH3-*", above: 25, consequence: near_miss, label: Over 25 ppm, source: assumed}
  - {sensor: "NH3-*", above: 300, for: 1m, consequence: poisoning, source: assumed}
  - {sensor: "NH3-*", stale: 15m, finding: {detector: failed}, source: assumed}
  - {alarm: "ESD-*.FAULT", finding: {shutdown_valve: failed}, source: assumed}

learning:
  methods: [beta, shipp, adaptive]
  windows: [monthly, 90d, all]
  headline: {method: adaptive, window: all}

scenarios:
  as_printed:
    label: The probabilities that the paper prints
    source: Appendix A
    priors: {poor_design: 0.0005, poor_acceptance: 0.0010, tank_internal_corrosion: 0.0010,
      tank_external_corrosion: 0.0028, overpressure: 0.0032, overfilling: 0.0020, valve: 0.0174,
      flange_seal: 0.0050, gasket: 0.0050, weld_rupture: 0.0063, pipe_internal_corrosion: 0.0020,
      pipe_external_corrosion: 0.0020, external_force: 0.0011, poor_knowledge: 0.0072,
      poor_technique: 0.0072, too_few_staff: 0.0181, poor_training: 0.0075, no_supervision: 0.0020,
      poor_supervision: 0.0037, poor_communication: 0.0060, communication_failure: 0.0066,
      temperature_discomfort: 0.0050, mask_fatigue: 0.0013, unclear_tasks: 0.0032,
      absenteeism: 0.0082, work_stress: 0.0181, night_work: 0.0141, unscheduled_hours: 0.0050,
      poor_detector_layout: 0.0023, detector: 0.0060, out_of_range: 0.0034,
      inspection_delayed: 0.0181, poor_awareness: 0.0141, detection_alarm: 0.0010,
      shutdown_signal: 0.0007, shutdown_valve: 0.0075, shutdown_not_maintained: 0.0050,
      manual_valve: 0.0046, no_shutdown_training: 0.0032, no_standard_procedure: 0.0023,
      valve_not_maintained: 0.0075, smoking: 0.0015, lightning: 0.0001, static_electricity: 0.0028,
      impact_sparks: 0.0010, on_site_information: 0.0050, off_site_information: 0.0050,
      too_few_rescuers: 0.0181, poor_rescue_resources: 0.0085, poor_rescue_training: 0.0050,
      exits_closed: 0.0082, little_experience: 0.0057}
  staff_shortage:
    label: A worse shortage of staff
    source: assumed
    notes: The paper names these effects, and gives no figures. Each is about three times its prior.
    priors: {too_few_staff: 0.05, absenteeism: 0.025, work_stress: 0.05, night_work: 0.04,
      inspection_delayed: 0.05, too_few_rescuers: 0.05}
