"""Who is vaccinated where and when, chosen together with the measures."""
