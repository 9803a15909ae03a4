format: 1
label: French

names:
  time: [Date et heure, Date/Heure, Temps]
  milliseconds: [Millisecondes]
  tag: [Repère, Capteur, Mnémonique, Alarme, Nom]
  status: [État, Statut]
  category: [Événement]
  priority: [Priorité]
  value: [Mesure]
  quality: [Qualité]
  valid: [Valide, Validité]
  acknowledged: [Acquitté, Acquittée]
  consequence: [Conséquence]
  barrier: [Barrière, Équipement]
  result: [Résultat]
  description: ["*Libellé*", "*Remarque*"]
  state: [Actif]
  offset: [Fuseau horaire, Décalage]
  device: [Appareil, Équipement]

words:
  state:
    active: [apparition, apparu, apparue, actif, début, alarme, non acquitté, non acquittée]
    cleared: [disparition, disparu, disparue, inactif, fin, retour à la normale]
    acknowledged: [acquittement, acquitté, acquittée, acquit]
    suppressed: [inhibé, inhibée, masqué, masquée]
    unsuppressed: [désinhibé, désinhibée, démasqué, démasquée]
  quality:
    good: [bon, bonne]
    uncertain: [incertain, incertaine, douteux, douteuse]
    bad: [mauvais, mauvaise]
  flag:
    yes: [oui, vrai]
    no: [non, faux]
  result:
    held: [réussi, conforme]
    failed: [échec, échoué, non conforme]
  consequence:
    safe: [sans conséquence]
    near_miss: [presque accident, presqu'accident]
    mishap: [mineur, faible, fuite]
    incident: [modéré]
    accident: [incendie, grave, majeur]
    catastrophe: [mortel, catastrophique]
  alarm:
    fault: [défaut, panne]
    trip: [déclenchement, urgence]
    release: [fuite]
    fire: [incendie, feu]
