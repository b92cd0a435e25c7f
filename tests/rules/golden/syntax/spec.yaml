safegen: 1
name: example
tick: 10 ms
<<<<<<< HEAD
description: An oven
