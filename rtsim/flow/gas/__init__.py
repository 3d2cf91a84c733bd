"""The flow of soil gas, through the pores that the liquids leave."""
