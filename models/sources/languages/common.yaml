# Never change this file: add to a language's. A register that can be read by these names is read
# by them alone, since a report with no id is known by its fields, and must be the same report when
# it is sent again after an upgrade.
format: 1
label: The names and words that are tried first

names:
  type: [type, eventtype, recordtype]
  time: [
    incidenttime, timeofincident, occurrencetime, time, eventtime, timestamp, datetime, dateandtime,
    eventtimestamp, eventdatetime, alarmtime, localdatetime, localtime, utctime, timeutc,
    timestamputc, datetimeutc, timeon, ontime, starttime, start, startedat, started, starttimestamp,
    timein, intime, activetime, activationtime, activated, raised, raisedat, triggertime, begin,
    begintime, from, gekommen, 开始时间, occurredat, occurred, timeofevent, sourcetimestamp,
    sampletime, timestring, ts, when, zeit, uhrzeit, zeitstempel, datumuhrzeit, datumzeit, heure,
    horodatage, hora, fechahora, tid, tidspunkt, 时间, 报警时间, 发生时间, 日期时间, 时间戳, время,
  ]
  date: [
    incidentdate, dateofincident, occurrencedate, dateoccurred, eventdate, dateofevent, date,
    alarmdate, startdate, dateon, day, datum, fecha, dato, 日期, 发生日期, дата,
  ]
  until: [
    until, timeoff, offtime, endtime, end, endedat, ended, endtimestamp, timeout, outtime,
    cleartime, clearedtime, clearedat, timecleared, cleared, returntime, rtntime, resettime,
    deactivationtime, inactivetime, stoptime, normaltime, returntonormaltime, recoverytime, to,
    gegangen, 结束时间, 恢复时间,
  ]
  until_date: [enddate, dateoff, cleardate]
  am_pm: [ampm]
  month: [month, yearmonth, period, reportingmonth, monat, mois, mes, 月份, 月, 年月]
  year: [year, jahr, année, año, 年, 年份]
  timezone: [timezone, tz]
  asset: [asset, assetid, assetname, site, plant, facility, anlage, 装置]
  tag: [
    tag, tagname, tagid, alarmtag, pointname, point, pointid, sourcename, source, alarmname, alarm,
    sensor, sensorid, sensorname, signal, variable, itemid, item, parameter, instrument, messstelle,
    位号, 测点, 标签, varname, datapoint, metric, alarmid, alarmcode, name, code, channel,
  ]
  condition: [condition, conditionname, alarmcondition, alarmtype, limittype, 报警类型]
  state: [
    state, alarmstate, alarmchange, alarmstatus, transition, active, isactive, inalarm, zustand,
    报警状态,
  ]
  priority: [priority, prioritylevel, alarmpriority, prio, priorität, severity, 优先级, 报警级别]
  value: [
    value, reading, pv, processvalue, measurement, val, varvalue, wert, messwert, valeur, valor, 值,
    数值,
  ]
  quality: [opcquality, quality, dataquality, qualitycode, statuscode, good, isgood, qualität, 质量]
  consequence: [actualconsequence, actualoutcome, consequence, consequences, outcome, folge, 后果]
  id: [
    id, reportid, incidentid, eventid, recordid, testid, reportnumber, reportno, incidentnumber,
    incidentno, caseid, caseno, casenumber, 编号,
  ]
  revision: [revision, rev]
  reported_at: [reportedat, reported, reporteddate, datereported, reportedon]
  count: [count, anzahl, 次数]
  held: [held, barriersheld]
  failed: [failed, barriersfailed]
  result: [result, testresult]
  date_only: [dateonly]
  source: [source]
  retracted: [retracted]
  overrides: [overrides]
  group: [group]
  barrier: [barrier]
  subject: [subject]
  reason: [reason]
  ordinal: [ordinal]
  start: [
    timeon, ontime, starttime, start, startedat, started, starttimestamp, timein, intime,
    activetime, activationtime, activated, raised, raisedat, triggertime, begin, begintime, from,
    gekommen, 开始时间,
  ]
  category: [
    status, action, event, eventtype, type, change, category, eventcategory, class, kind, 状态,
    类型,
  ]
  status: [status, 状态]
  description: [
    "*desc*", "*message", "*text*", "*note*", "*comment*", "*remark*", "*narrative*", "*detail*",
    "*summary*", "*title*", "*reason*", msg, "*meldung*", "*beschreibung*", "*描述*", "*说明*",
    "*备注*", "*内容*",
  ]

words:
  state:
    active: [
      active, act, activated, activation, alarm, alm, inalarm, new, raised, raise, "on", in, set,
      come, warning, warn, alert, trip, fault, process, came, coming, incoming, arrived, begin,
      triggered, tripped, occurred, start, cfn, "true", "1", unack, unacked, unacknowledged,
      notacknowledged, kommen, kommt, gekommen, k, aktiv, 报警, 发生, 产生, 激活, 触发,
    ]
    cleared: [
      cleared, clear, clr, inactive, inact, notactive, noalarm, deactivated, normal, ok, rtn,
      return, returned, returntonormal, returnedtonormal, backtonormal, recover, recovered,
      recovery, restored, reset, "off", out, gone, went, going, outgoing, departed, end, ended, nr,
      "false", "0", gehen, geht, gegangen, g, inaktiv, 恢复, 消除, 解除, 复位, 正常, 报警恢复,
      报警解除,
    ]
    acknowledged: [
      acknowledged, acknowledge, acknowledgement, acknowledgment, ack, acked, ackd, confirmed,
      accepted, quittiert, q, 确认, 已确认, 报警确认,
    ]
    shelved: [shelved, shelve, timedshelved, oneshotshelved, 搁置]
    unshelved: [unshelved, unshelve, 取消搁置, 解除搁置]
    suppressed: [
      suppressed, suppress, disabled, disable, inhibited, inhibit, outofservice, oos, 抑制,
    ]
    unsuppressed: [
      unsuppressed, unsuppress, enabled, enable, uninhibited, uninhibit, inservice, 取消抑制, 解除抑制,
    ]
    # These don't say that the alarm went out of service, or came back.
    shelving: [shelving, suppression, silenced]
    ignored: [info, information, event, evt]
  category:
    ignored: [
      change, changed, operator, opr, operatorchange, operatoraction, operatormessage,
      setpointchange, modechange, system, sys, systemmessage, systemevent, message, msg, comment,
      login, logon, logout, logoff, audit, download, bedienung, 操作, 系统,
    ]
  quality:
    uncertain: [uncertain*, questionable*, suspect*, doubtful*, substituted*, unsicher*]
    good: [good*, ok*, valid*, gut*, normal*]
    bad: [bad*, invalid*, error*, fail*, fault*, stale*, schlecht*]
  value:
    missing: [
      bad*, "*nogooddata*", nodata, nosample, noresult, novalue, scanoff, iotimeout, timeout,
      commfail, commfailure, commerror, communicationfailure, notconnect, notconnected,
      disconnected, offline, shutdown, intfshut, ptcreated, configure, configerror,
      configurationerror, calcfailed, calcoff, arcoffline, unitdown, outofserv, outofservice,
      overrange, underrange, inpoutrange, failed, error, invalid, invaliddata, devicefailure,
      sensorfailure, lastknownvalue, na,
    ]
    on: ["true", "on"]
    off: ["false", "off"]
  flag:
    yes: ["yes", "true", "1"]
    no: ["no", "false", "0"]
  result:
    held: [held, pass, passed, ok, success]
    failed: [failed, fail]
