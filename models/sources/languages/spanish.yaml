format: 1
label: Spanish

names:
  time: [Fecha y hora, Marca de tiempo, Tiempo]
  milliseconds: [Milisegundos]
  asset: [Planta]
  tag: [Etiqueta, Señal, Alarma, Nombre]
  condition: [Condición]
  status: [Estado]
  category: [Evento, Tipo]
  priority: [Prioridad]
  value: [Lectura]
  quality: [Calidad]
  valid: [Válido, Validez]
  acknowledged: [Reconocida, Reconocido]
  consequence: [Consecuencia]
  barrier: [Barrera, Equipo]
  result: [Resultado]
  description: ["*Mensaje*", "*Comentario*", "*Observaciones*"]
  state: [Activa, Activo]
  offset: [Zona horaria, Huso horario]
  minute: [Minuto]
  device: [Dispositivo, Equipo, Módulo]

words:
  state:
    active: [activa, activo, activada, activado, alarma, inicio, no reconocida, no reconocido]
    cleared: [inactiva, inactivo, normalizada, normalizado, restablecida, restablecido, desactivada]
    acknowledged: [reconocida, reconocido, reconocimiento]
    suppressed: [suprimida, inhibida]
    unsuppressed: [desinhibida]
  quality:
    good: [buena, bueno]
    uncertain: [incierta, incierto, dudosa, dudoso]
    bad: [mala, malo]
  flag:
    yes: [sí, verdadero]
    no: [falso]
  result:
    held: [aprobado, superado, correcto]
    failed: [fallo, fallido, no superado]
  consequence:
    safe: [sin consecuencias]
    near_miss: [casi accidente, cuasi accidente]
    mishap: [leve, menor, fuga, derrame]
    incident: [moderado, incidente]
    accident: [incendio, mayor, accidente]
    catastrophe: [mortal, catastrófico]
  alarm:
    fault: [fallo, falla, avería]
    trip: [disparo, emergencia]
    release: [fuga, derrame]
    fire: [incendio, fuego]
