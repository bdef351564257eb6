# yaml-language-server: $schema=../docs/profile.schema.json
# Kiosks (twin devices) and workstations (MDM devices) keep a rolling trace of network trouble.
name: diagnostics
target:
  tags: { role: [kiosk, workstation] }
collectors:
  Network:
    traceLogFileMode: circular
    logFileSizeLimitMB: 16
    providers:
      2F07E2EE-15DB-40F1-90EF-9D7BA282188A: warning # Microsoft-Windows-TCPIP
      1C95126E-7EEA-49A9-A3FE-A378B03DDB4D: error # Microsoft-Windows-DNS-Client
