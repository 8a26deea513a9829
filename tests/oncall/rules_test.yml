# For `promtool test rules`: a healthy topology raises nothing, and a broken one what it should.
rule_files: [../../docker/monitoring/rules.yml]

tests:
  - interval: 1m
    input_series:
      - { series: 'up{job="epicycle",instance="a"}', values: 1x70 }
      - { series: 'epicycle_samples_total{topology="well"}', values: 0+6000x70 }
      - { series: 'epicycle_lag_records{topology="well"}', values: 5x70 }
      - { series: 'epicycle_stalled_seconds{topology="well",cause="source_away"}', values: 0+60x70 }
      - { series: 'epicycle_series{topology="well"}', values: 9x70 }
      - { series: 'epicycle_restore_seconds_count{topology="well"}', values: 1x50 2x19 }
      - { series: 'epicycle_dead_letters_total{topology="well",reason="late"}', values: 0+1x70 }
      - { series: 'epicycle_notify_active{topology="well",instance="a"}', values: 1x70 }
      - { series: 'epicycle_notify_active{topology="well",instance="b"}', values: 0x70 }
      - { series: 'epicycle_notify_down{topology="well"}', values: 0x67 1x2 }
      - { series: 'epicycle_notify_losses_total{topology="well"}', values: 0x70 }
      - { series: 'up{job="epicycle",instance="c",topology="ill"}', values: 0x70 }
      - { series: 'epicycle_samples_total{topology="ill"}', values: 7x70 }
      - { series: 'epicycle_lag_records{topology="ill"}', values: 0+100x70 }
      - { series: 'epicycle_stalled_seconds{topology="ill",cause="commit"}', values: 0+60x70 }
      - { series: 'epicycle_series{topology="ill"}', values: 9x70 }
      - { series: 'epicycle_restore_seconds_count{topology="ill"}', values: 0+1x70 }
      - { series: 'epicycle_dead_letters_total{topology="ill",reason="late"}', values: 0+1x70 }
      - { series: 'epicycle_notify_active{topology="ill"}', values: 0x70 }
      - { series: 'epicycle_notify_down{topology="ill"}', values: 1x70 }
      - { series: 'epicycle_notify_losses_total{topology="ill"}', values: 0x50 1x19 }
    promql_expr_test:
      - expr: count by (topology) (count by (topology, alertname) (ALERTS{alertstate="firing"}))
        eval_time: 70m
        exp_samples: [{ labels: '{topology="ill"}', value: 10 }]

  - interval: 1m
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 10m
        exp_samples: [{ labels: '{alertname="EpicycleNothingScraped"}', value: 1 }]
