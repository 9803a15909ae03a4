# yaml-language-server: $schema=model.schema.json
format: 1
name: lab-gas-leak
label: Gas leaks in school laboratories
source: >-
  Zhang, Hu, Bai and Wu (2020), a Bayesian network for the risk of gas leakage in school
  laboratories
notes: >-
  The 33 nodes and their states are those of Table A1. The arcs are a figure, and are reconstructed
  from the nodes' descriptions; that gives 19 roots, where the paper counts 21. Only the gas
  concentration's table and six rows of the gas leakage's are published. All other numbers are round
  ones that we assume, so the paper's overall figures can't be reproduced. The barriers follow the
  paper's event tree, as far as its text tells it.

nodes:
  # The causes. One number is the probability of the state that is a failure.
  storage_environment:
    states: [good, bad]
    p: 0.05
    label: Storage environment (X1)
    source: assumed
  experimental_environment:
    states: [good, bad]
    p: 0.05
    label: Experimental environment (X2)
    source: assumed
  knows_experiment:
    states: [yes, no]
    failed: no
    p: 0.05
    label: Familiar with the experiment (X3)
    source: assumed
  follows_specification:
    states: [yes, no]
    failed: no
    p: 0.05
    label: Obeys the experimental specifications (X4)
    source: assumed
  vandalism: {states: [yes, no], p: 0.001, label: Intentional vandalism (X5), source: assumed}
  control_performance:
    states: [good, bad]
    p: 0.01
    label: Cylinders and pipes hold their gas (X6)
    source: assumed
  monitoring_performance:
    states: [good, bad]
    p: 0.01
    label: Gauges and thermometers work (X7)
    source: assumed
  equipment_maintenance:
    states: [good, bad]
    p: 0.05
    label: Equipment maintenance (X8)
    source: assumed
  safety_supervisor:
    states: [yes, no]
    failed: no
    p: 0.05
    label: Safety supervisor (X9)
    source: assumed
  safety_signs: {states: [yes, no], failed: no, p: 0.05, label: Safety signs (X10), source: assumed}
  operating_procedures:
    states: [yes, no]
    failed: no
    p: 0.05
    label: Safe operating procedures (X11)
    source: assumed
  safety_education: {states: [good, bad], p: 0.05, label: Safety education (X12), source: assumed}
  chemicals_management:
    states: [good, bad]
    p: 0.05
    label: Chemicals and reagents management (X13)
    source: assumed
  experiment_licensing:
    states: [yes, no]
    failed: no
    p: 0.05
    label: Experimental licensing system (X14)
    source: assumed
  safety_inspection:
    states: [frequent, infrequent]
    p: 0.05
    label: Safety inspection (X15)
    source: assumed
  daily_management:
    states: [yes, no]
    failed: no
    p: 0.05
    label: Daily management system (X16)
    source: assumed
  poor_environment:
    states: [yes, no]
    noisy_or: {storage_environment: 0.5, experimental_environment: 0.5}
    label: Poor environment
    source: assumed
  improper_operation:
    states: [yes, no]
    noisy_or: {knows_experiment: 0.5, follows_specification: 0.5}
    label: Improper personnel operation
    source: assumed
  unsafe_behaviour:
    states: [yes, no]
    or: [improper_operation, vandalism]
    label: Unsafe behaviour of personnel
    source: assumed
  equipment_failure:
    states: [yes, no]
    noisy_or: {control_performance: 0.5, monitoring_performance: 0.5, equipment_maintenance: 0.5}
    label: Equipment failure
    source: assumed
  behaviour_control:
    states: [good, bad]
    noisy_or: {safety_supervisor: 0.5, safety_signs: 0.5, operating_procedures: 0.5,
               safety_education: 0.5}
    label: Safety behaviour control
    source: assumed
  safety_system:
    states: [good, bad]
    noisy_or: {chemicals_management: 0.5, experiment_licensing: 0.5, safety_inspection: 0.5,
               daily_management: 0.5}
    label: Safety system
    source: assumed
  management_defect:
    states: [yes, no]
    or: [behaviour_control, safety_system]
    label: Safety management defect
    source: assumed
  gas_leakage:
    states: [yes, no]
    parents: [poor_environment, unsafe_behaviour, equipment_failure, management_defect]
    table:  # poor environment, unsafe behaviour, equipment failure, management defect
      - 0.9993  # yes yes yes yes assumed
      - 0.4633  # yes yes yes no  assumed
      - 0.9908  # yes yes no  yes assumed
      - 0.4056  # yes yes no  no  assumed
      - 0.9508  # yes no  yes yes assumed
      - 0.1187  # yes no  yes no  assumed
      - 0.344   # yes no  no  yes Table 5
      - 0.024   # yes no  no  no  Table 5
      - 0.999   # no  yes yes yes assumed
      - 0.4501  # no  yes yes no  assumed
      - 0.986   # no  yes no  yes Table 5
      - 0.391   # no  yes no  no  Table 5
      - 0.925   # no  no  yes yes Table 5
      - 0.097   # no  no  yes no  Table 5
      - 0.01    # no  no  no  yes assumed
      - 0.001   # no  no  no  no  assumed
    label: Gas leakage
    source: assumed
    notes: >-
      Table 5 publishes the six rows with one direct cause. We assume that several causes each act
      alone, and assume the two rows with none.

  # What follows a leak.
  gas_concentration:
    states: [critical, below_critical]
    failed: critical
    parents: [gas_leakage]
    table:
      - {dempster: [0.5, 0.6, 0.35, 0.61]}
      - {dempster: [0.01, 0.02, 0.1, 0.42]}
    label: Toxic and harmful gas concentration
    source: Table 2
  reaction_conditions: {states: [yes, no], p: 0.2, label: Reaction conditions, source: assumed}
  personnel_protection:
    states: [yes, no]
    failed: no
    p: 0.1
    label: Personnel protection
    source: assumed
  warning: {states: [success, failure], p: 0.1, label: Forecast and warning, source: assumed}
  emergency_response:
    states: [success, failure]
    parents: [warning]
    table: [0.1, 0.8]
    label: Emergency response
    source: assumed
  safety:
    states: [yes, no]
    failed: no
    or: [gas_concentration]
    label: Safety
    source: reconstructed
  critical_state:
    states: [yes, no]
    parents: [gas_concentration, reaction_conditions]
    table: [0, 1, 0, 0]
    label: Critical state
    source: reconstructed
  casualties:
    states: [yes, no]
    parents: [gas_concentration, reaction_conditions, personnel_protection, emergency_response]
    table: [0.05, 0.2, 0.3, 0.8, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
    label: Casualties
    source: assumed
  reaction_without_casualties:
    states: [yes, no]
    parents: [gas_concentration, reaction_conditions, casualties]
    table: [0, 1, 0, 0, 0, 0, 0, 0]
    label: Reaction without casualties
    source: reconstructed

barriers:
  containment: {node: gas_leakage, label: The gas stays in its equipment, source: reconstructed}
  ventilation: {node: gas_concentration, label: The gas stays thin, source: reconstructed}
  reaction_control: {node: reaction_conditions, label: Nothing reacts, source: reconstructed}
  protection: {node: casualties, label: Nobody is hurt, source: reconstructed}

consequences: [safe, near_miss, critical, reaction, harm]

# Examples only: the paper names no tags. Put your own in their place.
rules:
  - {alarm: "CYL-*.HI", consequence: safe, label: High cylinder pressure, source: assumed}
  - {sensor: "GD-*", above: 10, consequence: near_miss, label: Over 10% LEL, source: assumed}
  - {sensor: "GD-*", above: 50, for: 30s, consequence: critical, source: assumed}
  - {sensor: "GD-*", stale: 15m, finding: {warning: failure}, source: assumed}
  - {alarm: "HOOD-*.LO", finding: {experimental_environment: bad}, source: assumed}

learning:
  methods: [beta, shipp, adaptive]
  windows: [monthly, 90d, all]
  headline: {method: adaptive, window: all}

scenarios:
  environment:
    findings: {poor_environment: yes, unsafe_behaviour: no, equipment_failure: no,
               management_defect: no}
    source: Table 5 scenario 1
  environment_and_management:
    findings: {poor_environment: yes, unsafe_behaviour: no, equipment_failure: no,
               management_defect: yes}
    source: Table 5 scenario 2
  behaviour:
    findings: {poor_environment: no, unsafe_behaviour: yes, equipment_failure: no,
               management_defect: no}
    source: Table 5 scenario 3
  behaviour_and_management:
    findings: {poor_environment: no, unsafe_behaviour: yes, equipment_failure: no,
               management_defect: yes}
    source: Table 5 scenario 4
  equipment:
    findings: {poor_environment: no, unsafe_behaviour: no, equipment_failure: yes,
               management_defect: no}
    source: Table 5 scenario 5
  equipment_and_management:
    findings: {poor_environment: no, unsafe_behaviour: no, equipment_failure: yes,
               management_defect: yes}
    source: Table 5 scenario 6
  critical_unprotected:
    findings: {gas_concentration: critical, personnel_protection: no, warning: failure}
    source: Table 7 scenario 1
  below_critical:
    findings: {gas_concentration: below_critical, personnel_protection: no, warning: failure}
    source: Table 7 scenario 2
  critical_protected:
    findings: {gas_concentration: critical, personnel_protection: yes, warning: failure}
    source: Table 7 scenario 3
  critical_warned:
    findings: {gas_concentration: critical, personnel_protection: no, warning: success}
    source: Table 7 scenario 4
  zhejiang_accident:
    findings: {knows_experiment: no, follows_specification: no, safety_education: bad,
               operating_procedures: no, chemicals_management: bad, reaction_conditions: yes,
               personnel_protection: no, warning: failure}
    label: The carbon monoxide accident at Zhejiang University
    source: Section 3.4
