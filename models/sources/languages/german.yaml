format: 1
label: German

names:
  time: [Zeitpunkt]
  date: [Prüfdatum]
  milliseconds: [Millisekunden]
  tag: [Variablenname, Messpunkt, Kennzeichen]
  category: [Ereignis, Typ]
  valid: [Gültig, Gültigkeit]
  invalid: [Ungültig]
  quality: [Güte]
  acknowledged: [Quittiert]
  result: [Ergebnis, Prüfergebnis]
  consequence: [Auswirkung]
  report: [Berichtsnummer, Vorfallnummer]
  description: ["*Bemerkung*", "*Kommentar*"]
  state: [Aktiv]
  offset: [Zeitzone, Sommerzeit, Zeitverschiebung]
  device: [Gerät, Modul, Maschine, Aggregat]

words:
  state:
    active: [ausgelöst, anstehend, unquittiert]
    cleared: [behoben, beendet]
    acknowledged: [bestätigt]
    suppressed: [unterdrückt, gesperrt]
    unsuppressed: [entsperrt, freigegeben]
  quality:
    good: [gültig]
    uncertain: [fraglich]
    bad: [ungültig, gestört]
  flag:
    yes: [ja, wahr]
    no: [nein, falsch]
  result:
    held: [bestanden, in Ordnung, i.O.]
    failed: [nicht bestanden, nicht in Ordnung, n.i.O., fehlgeschlagen]
  consequence:
    safe: [sicher]
    near_miss: [Beinaheunfall]
    mishap: [gering, leicht, Leckage]
    incident: [mittel, Vorfall]
    accident: [Brand, schwer, Unfall]
    catastrophe: [tödlich, Katastrophe]
  alarm:
    fault: [Störung, Fehler]
    trip: [Abschaltung, Notaus]
    release: [Leck, Leckage]
    fire: [Brand, Feuer]
