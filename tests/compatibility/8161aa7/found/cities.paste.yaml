- x: {
      parts: [
        {
          record: {user: 1, city: Lima},
          times: 117,
          fill: {city: {values: [Lima, Oslo, Pune], every: 41, skip: 1}},
        },
      ],
    }
  x_prime: {parts: []}
  unit: user
