apiVersion: v2
name: uwfq
description: Shares one long-running Spark application fairly among users
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.30.0-0"
keywords: [spark, operator, scheduling, fair-queuing]
