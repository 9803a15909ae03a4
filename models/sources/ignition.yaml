format: 1
label: Inductive Automation Ignition alarm_events table
headers: [eventtime, eventtype, source, displaypath]

map: {time: eventtime, tag: source, state: eventtype, priority: priority}
set: {type: alarm}
optional: [priority, eventflags]

ignore:
  - {source: "evt:*"}  # the gateway's own events
  - {eventflags: "*[13579]"}  # bit 0 marks those too

words:
  # 4 and 5 say that the alarm was enabled and disabled.
  state: {active: "0", cleared: "1", acknowledged: "2", unsuppressed: "4", suppressed: "5"}

derive:
  priority:
    - {when: {priority: "4"}, then: Critical}
    - {when: {priority: "3"}, then: High}
    - {when: {priority: "2"}, then: Medium}
    - {when: {priority: "1"}, then: Low}
    - {then: Diagnostic}
