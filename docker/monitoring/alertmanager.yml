# The alerts show on Alertmanager's own page. To be paged, give the receiver a way to reach you.
route:
  receiver: on-duty
  group_by: [alertname, topology]

receivers:
  - name: on-duty
