format: 1
label: Honeywell Experion event journal
headers: [Event Time, Source, Condition, Action, Priority]

map: {time: Event Time, tag: Source, condition: Condition, state: Action, priority: Priority}
set: {type: alarm}

ignore:
  # An activation has a blank action and a priority. Changes and messages have no priority.
  - {Action: "", Priority: ""}
  - {Condition: [CHANGE, LEVEL, MESSAGE], Priority: ""}
  # The servers' housekeeping is no alarm, whatever its priority.
  - {Condition: [REPLICATION, FILREP, PERIODIC]}

derive:
  state:
    - {when: {Action: ""}, then: active}
    - {when: {Action: OK}, then: cleared}
    - {when: {Action: "ACK*"}, then: acknowledged}
    - {when: {Action: "UNSHELV*"}, then: unshelved}
    - {when: {Action: "UNSUPPRESS*"}, then: unsuppressed}
    - {when: {Action: [SHELVE, SHELVED]}, then: shelved}
    - {when: {Action: [SUPPRESS, SUPPRESSED]}, then: suppressed}
    - {when: {Action: ["*SHELV*", "*SUPPRESS*"]}, then: shelving}
    - {when: {Priority: ""}, then: operator}

words:
  # A safety system's sequence of events has T when it comes, and F when it goes.
  state: {active: T, cleared: F}
