# Alerts for Refeed. docs/monitoring.md lists them, and refeed-alerts.test.yml tests them.
groups:
  - name: refeed-service
    rules:
      - alert: RefeedDown
        expr: up{job="refeed"} == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "Refeed does not answer, so no fault may be located or restored."
          runbook: "Tell the control room to work by hand. Read `journalctl -u refeed`, and start the service."

      - alert: RefeedAbsent
        expr: absent(up{job="refeed"})
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "Prometheus has no target for Refeed, so none of its alerts can fire."
          runbook: "Put the job `refeed` back in the scrape configuration, and reload Prometheus."

      - alert: RefeedRestarting
        expr: changes(refeed_process_start_time_seconds[30m]) >= 3
        labels:
          severity: warning
        annotations:
          summary: "Refeed keeps starting again. No approval outlives a restart."
          runbook: "Find why it ends in `journalctl -u refeed`: a crash, the watchdog, or lack of memory."

      - alert: RefeedJournalDown
        expr: refeed_journal_up == 0
        labels:
          severity: critical
        annotations:
          summary: "The journal cannot be written, so Refeed sends no command."
          runbook: "Free the disk of the data folder, or repair it. Then approve the halted plans again."

      - alert: RefeedDiskLow
        expr: refeed_disk_free_bytes < 1e9 or refeed_disk_free_bytes < refeed_journal_bytes
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "The disk of the data folder is nearly full. Refeed sends no command once it is."
          runbook: "Free or add space, or keep the journal for a shorter time."

      - alert: RefeedPlannerDown
        expr: refeed_planner_up == 0
        for: 3m
        labels:
          severity: critical
        annotations:
          summary: "The planner does not answer, so a fault would get no plan."
          runbook: "Read `planner_lost` in the log, check the free memory, and restart the service."

      - alert: RefeedPlannerFailed
        expr: increase(refeed_planner_failures_total[15m]) > 0
        labels:
          severity: warning
        annotations:
          summary: "The planner has failed to answer a request with a plan."
          runbook: "See that the incident has a plan by now, or switch by hand. Report `planner_failed` in the log as a bug."

      - alert: RefeedLoopSlow
        expr: rate(refeed_event_loop_lag_seconds_sum[5m]) > 0.3
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Refeed is short of processor time, and hears the field late."
          runbook: "Move other work off the machine, or have the meters send fewer changes."

      - alert: RefeedReloadRefused
        expr: refeed_reload_accepted == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "The last reload was refused. Refeed runs on the earlier site, and may not start again."
          runbook: "Read the reason in the log, correct the files until `refeed check` passes, and reload."

  - name: refeed-field
    rules:
      - alert: RefeedLinkDown
        expr: refeed_link_up == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "Link {{ $labels.link }} is down. Refeed cannot see or operate what is behind it."
          runbook: "Read the reason at `/readyz`, and repair the device, its network or its certificate."

      - alert: RefeedLinkFlapping
        expr: increase(refeed_link_losses_total[15m]) >= 4
        labels:
          severity: warning
        annotations:
          summary: "Link {{ $labels.link }} keeps going down."
          runbook: "Read `link_down` in the log, and have the line or the device checked."

      - alert: RefeedPointsStale
        expr: refeed_points_stale > 0 and refeed_link_up == 1
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "Link {{ $labels.link }} is up, but {{ $value }} of its points have no good value."
          runbook: "Find them with `refeed probe`, and repair the device or the point list."

      - alert: RefeedCommandFailed
        expr: increase(refeed_commands_total{outcome=~"refused|unconfirmed"}[15m]) > 0
        labels:
          severity: warning
        annotations:
          summary: "A command ended {{ $labels.outcome }}."
          runbook: "Find the device in the incident, and have a crew check its position and its drive."

  - name: refeed-incidents
    rules:
      - alert: RefeedSafetyAlarm
        expr: refeed_alarms{kind=~"live_work|recall|parallel"} > 0
        labels:
          severity: critical
        annotations:
          summary: "A {{ $labels.kind }} alarm stands. A crew or the plant may be in danger."
          runbook: "Call the control room now, and have it do what the alarm on the console says."

      - alert: RefeedPlanWaits
        expr: refeed_proposal_waiting_seconds > 120 and refeed_dark_kw > 0
        labels:
          severity: critical
        annotations:
          summary: "Load is dark, and a plan has waited {{ $value | humanizeDuration }} for approval."
          runbook: "Call the control room, and have it approve or reject the plan."

      - alert: RefeedIncidentStuck
        expr: sum without (state) (refeed_incidents{state=~"locating|planning|halted"}) > 0 and refeed_dark_kw > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Load is dark, and an incident has no plan."
          runbook: "Read the incident's reason on the console. Remove the obstacle and plan again, or send a crew."
