# promtool test rules refeed-alerts.test.yml
# Each test gives every alert of that name that fires, so the healthy series in it must stay quiet.
rule_files:
  - refeed-alerts.yml
evaluation_interval: 1m

tests:
  # South misses one scrape.
  - name: RefeedDown
    interval: 1m
    input_series:
      - series: 'up{job="refeed", instance="north"}'
        values: 1 1 0x10
      - series: 'up{job="refeed", instance="south"}'
        values: 1 1 1 1 0 1x10
    alert_rule_test:
      - {alertname: RefeedDown, eval_time: 2m, exp_alerts: []}
    promql_expr_test:
      - expr: sum without (alertname, alertstate, job) (ALERTS{alertname="RefeedDown", alertstate="firing"})
        eval_time: 4m
        exp_samples:
          - {labels: '{instance="north", severity="critical"}', value: 1}

  # The target is taken out.
  - name: RefeedAbsent
    interval: 1m
    input_series:
      - series: 'up{job="refeed", instance="north"}'
        values: 1x5 stale
    alert_rule_test:
      - {alertname: RefeedAbsent, eval_time: 5m, exp_alerts: []}
    promql_expr_test:
      - expr: sum without (alertname, alertstate, job) (ALERTS{alertname="RefeedAbsent", alertstate="firing"})
        eval_time: 9m
        exp_samples:
          - {labels: '{severity="critical"}', value: 1}

  # South is restarted once.
  - name: RefeedRestarting
    interval: 1m
    input_series:
      - series: 'refeed_process_start_time_seconds{job="refeed", instance="north"}'
        values: 0 0 100 100 220 220 340x5
      - series: 'refeed_process_start_time_seconds{job="refeed", instance="south"}'
        values: 0 0 100x10
    alert_rule_test:
      - {alertname: RefeedRestarting, eval_time: 5m, exp_alerts: []}
    promql_expr_test:
      - expr: sum without (alertname, alertstate, job) (ALERTS{alertname="RefeedRestarting", alertstate="firing"})
        eval_time: 7m
        exp_samples:
          - {labels: '{instance="north", severity="warning"}', value: 1}

  - name: RefeedJournalDown
    interval: 1m
    input_series:
      - series: 'refeed_journal_up{job="refeed", instance="north"}'
        values: 1 1 0x5
      - series: 'refeed_journal_up{job="refeed", instance="south"}'
        values: 1x7
    alert_rule_test:
      - {alertname: RefeedJournalDown, eval_time: 1m, exp_alerts: []}
    promql_expr_test:
      - expr: sum without (alertname, alertstate, job) (ALERTS{alertname="RefeedJournalDown", alertstate="firing"})
        eval_time: 2m
        exp_samples:
          - {labels: '{instance="north", severity="critical"}', value: 1}

  # East has no room for a copy of its journal. South has.
  - name: RefeedDiskLow
    interval: 1m
    input_series:
      - series: 'refeed_disk_free_bytes{job="refeed", instance="north"}'
        values: 900000000x20
      - series: 'refeed_journal_bytes{job="refeed", instance="north"}'
        values: 1000000x20
      - series: 'refeed_disk_free_bytes{job="refeed", instance="east"}'
        values: 3000000000x20
      - series: 'refeed_journal_bytes{job="refeed", instance="east"}'
        values: 4000000000x20
      - series: 'refeed_disk_free_bytes{job="refeed", instance="south"}'
        values: 3000000000x20
      - series: 'refeed_journal_bytes{job="refeed", instance="south"}'
        values: 1000000x20
    alert_rule_test:
      - {alertname: RefeedDiskLow, eval_time: 14m, exp_alerts: []}
    promql_expr_test:
      - expr: sum without (alertname, alertstate, job) (ALERTS{alertname="RefeedDiskLow", alertstate="firing"})
        eval_time: 16m
        exp_samples:
          - {labels: '{instance="north", severity="warning"}', value: 1}
          - {labels: '{instance="east", severity="warning"}', value: 1}

  # South is only warming up.
  - name: RefeedPlannerDown
    interval: 1m
    input_series:
      - series: 'refeed_planner_up{job="refeed", instance="north"}'
        values: 1 0x10
      - series: 'refeed_planner_up{job="refeed", instance="south"}'
        values: 1 1 1 1 0 0 1x5
    alert_rule_test:
      - {alertname: RefeedPlannerDown, eval_time: 3m, exp_alerts: []}
    promql_expr_test:
      - expr: sum without (alertname, alertstate, job) (ALERTS{alertname="RefeedPlannerDown", alertstate="firing"})
        eval_time: 5m
        exp_samples:
          - {labels: '{instance="north", severity="critical"}', value: 1}

  # South's count starts again.
  - name: RefeedPlannerFailed
    interval: 1m
    input_series:
      - series: 'refeed_planner_failures_total{job="refeed", instance="north"}'
        values: 0 0 1x30
      - series: 'refeed_planner_failures_total{job="refeed", instance="south"}'
        values: 4 4 0x30
    alert_rule_test:
      - {alertname: RefeedPlannerFailed, eval_time: 20m, exp_alerts: []}
    promql_expr_test:
      - expr: sum without (alertname, alertstate, job) (ALERTS{alertname="RefeedPlannerFailed", alertstate="firing"})
        eval_time: 3m
        exp_samples:
          - {labels: '{instance="north", severity="warning"}', value: 1}

  # South has one stall.
  - name: RefeedLoopSlow
    interval: 1m
    input_series:
      - series: 'refeed_event_loop_lag_seconds_sum{job="refeed", instance="north"}'
        values: 0+30x15
      - series: 'refeed_event_loop_lag_seconds_sum{job="refeed", instance="south"}'
        values: 0+1x8 15+1x6
    alert_rule_test:
      - {alertname: RefeedLoopSlow, eval_time: 5m, exp_alerts: []}
    promql_expr_test:
      - expr: sum without (alertname, alertstate, job) (ALERTS{alertname="RefeedLoopSlow", alertstate="firing"})
        eval_time: 12m
        exp_samples:
          - {labels: '{instance="north", severity="warning"}', value: 1}

  # South's files are corrected at once.
  - name: RefeedReloadRefused
    interval: 1m
    input_series:
      - series: 'refeed_reload_accepted{job="refeed", instance="north"}'
        values: 1 0x10
      - series: 'refeed_reload_accepted{job="refeed", instance="south"}'
        values: 1 1 1 1 1 1 0 0 1x3
    alert_rule_test:
      - {alertname: RefeedReloadRefused, eval_time: 5m, exp_alerts: []}
    promql_expr_test:
      - expr: sum without (alertname, alertstate, job) (ALERTS{alertname="RefeedReloadRefused", alertstate="firing"})
        eval_time: 7m
        exp_samples:
          - {labels: '{instance="north", severity="warning"}', value: 1}

  # The other link is back within a minute.
  - name: RefeedLinkDown
    interval: 1m
    input_series:
      - series: 'refeed_link_up{job="refeed", instance="north", link="scada"}'
        values: 1 1 0x10
      - series: 'refeed_link_up{job="refeed", instance="north", link="rtu7"}'
        values: 1 1 1 1 0 1x7
    alert_rule_test:
      - {alertname: RefeedLinkDown, eval_time: 2m, exp_alerts: []}
    promql_expr_test:
      - expr: sum without (alertname, alertstate, job) (ALERTS{alertname="RefeedLinkDown", alertstate="firing"})
        eval_time: 4m
        exp_samples:
          - {labels: '{instance="north", link="scada", severity="critical"}', value: 1}

  # The other link is lost once.
  - name: RefeedLinkFlapping
    interval: 1m
    input_series:
      - series: 'refeed_link_losses_total{job="refeed", instance="north", link="scada"}'
        values: 0x15 1+1x5
      - series: 'refeed_link_losses_total{job="refeed", instance="north", link="rtu7"}'
        values: 0x15 1x5
    alert_rule_test:
      - {alertname: RefeedLinkFlapping, eval_time: 17m, exp_alerts: []}
    promql_expr_test:
      - expr: sum without (alertname, alertstate, job) (ALERTS{alertname="RefeedLinkFlapping", alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - {labels: '{instance="north", link="scada", severity="warning"}', value: 1}

  # A link that is down has an alert of its own.
  - name: RefeedPointsStale
    interval: 1m
    input_series:
      - series: 'refeed_points_stale{job="refeed", instance="north", link="scada"}'
        values: 2x20
      - series: 'refeed_link_up{job="refeed", instance="north", link="scada"}'
        values: 1x20
      - series: 'refeed_points_stale{job="refeed", instance="north", link="rtu7"}'
        values: 40x20
      - series: 'refeed_link_up{job="refeed", instance="north", link="rtu7"}'
        values: 0x20
      - series: 'refeed_points_stale{job="refeed", instance="north", link="rtu8"}'
        values: 0x20
      - series: 'refeed_link_up{job="refeed", instance="north", link="rtu8"}'
        values: 1x20
    alert_rule_test:
      - {alertname: RefeedPointsStale, eval_time: 14m, exp_alerts: []}
    promql_expr_test:
      - expr: sum without (alertname, alertstate, job) (ALERTS{alertname="RefeedPointsStale", alertstate="firing"})
        eval_time: 16m
        exp_samples:
          - {labels: '{instance="north", link="scada", severity="warning"}', value: 1}

  # A command that was withdrawn never met a device.
  - name: RefeedCommandFailed
    interval: 1m
    input_series:
      - series: 'refeed_commands_total{job="refeed", instance="north", outcome="unconfirmed"}'
        values: 0 0 1x30
      - series: 'refeed_commands_total{job="refeed", instance="north", outcome="confirmed"}'
        values: 0+1x32
      - series: 'refeed_commands_total{job="refeed", instance="north", outcome="withdrawn"}'
        values: 0+1x32
    alert_rule_test:
      - {alertname: RefeedCommandFailed, eval_time: 20m, exp_alerts: []}
    promql_expr_test:
      - expr: sum without (alertname, alertstate, job) (ALERTS{alertname="RefeedCommandFailed", alertstate="firing"})
        eval_time: 3m
        exp_samples:
          - {labels: '{instance="north", outcome="unconfirmed", severity="warning"}', value: 1}

  # Lesser alarms stay on the console.
  - name: RefeedSafetyAlarm
    interval: 1m
    input_series:
      - series: 'refeed_alarms{job="refeed", instance="north", kind="live_work"}'
        values: 0 0 1x5
      - series: 'refeed_alarms{job="refeed", instance="north", kind="forecast"}'
        values: 1x7
    alert_rule_test:
      - {alertname: RefeedSafetyAlarm, eval_time: 1m, exp_alerts: []}
    promql_expr_test:
      - expr: sum without (alertname, alertstate, job) (ALERTS{alertname="RefeedSafetyAlarm", alertstate="firing"})
        eval_time: 2m
        exp_samples:
          - {labels: '{instance="north", kind="live_work", severity="critical"}', value: 1}

  # South's plan is the way back to normal, and everyone has supply.
  - name: RefeedPlanWaits
    interval: 1m
    input_series:
      - series: 'refeed_proposal_waiting_seconds{job="refeed", instance="north"}'
        values: 0+60x10
      - series: 'refeed_dark_kw{job="refeed", instance="north"}'
        values: 2400x10
      - series: 'refeed_proposal_waiting_seconds{job="refeed", instance="south"}'
        values: 0+60x10
      - series: 'refeed_dark_kw{job="refeed", instance="south"}'
        values: 0x10
    alert_rule_test:
      - {alertname: RefeedPlanWaits, eval_time: 2m, exp_alerts: []}
    promql_expr_test:
      - expr: sum without (alertname, alertstate, job) (ALERTS{alertname="RefeedPlanWaits", alertstate="firing"})
        eval_time: 3m
        exp_samples:
          - {labels: '{instance="north", severity="critical"}', value: 1}

  # South's plan runs, and in the east everyone has supply.
  - name: RefeedIncidentStuck
    interval: 1m
    input_series:
      - series: 'refeed_incidents{job="refeed", instance="north", state="planning"}'
        values: 1 1 1 0x7
      - series: 'refeed_incidents{job="refeed", instance="north", state="halted"}'
        values: 0 0 0 1x7
      - series: 'refeed_dark_kw{job="refeed", instance="north"}'
        values: 2400x10
      - series: 'refeed_incidents{job="refeed", instance="south", state="executing"}'
        values: 1x10
      - series: 'refeed_dark_kw{job="refeed", instance="south"}'
        values: 2400x10
      - series: 'refeed_incidents{job="refeed", instance="east", state="halted"}'
        values: 1x10
      - series: 'refeed_dark_kw{job="refeed", instance="east"}'
        values: 0x10
    alert_rule_test:
      - {alertname: RefeedIncidentStuck, eval_time: 4m, exp_alerts: []}
    promql_expr_test:
      - expr: sum without (alertname, alertstate, job) (ALERTS{alertname="RefeedIncidentStuck", alertstate="firing"})
        eval_time: 6m
        exp_samples:
          - {labels: '{instance="north", severity="warning"}', value: 1}
