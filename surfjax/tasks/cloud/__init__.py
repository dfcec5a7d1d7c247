"""Cloud nowcasting from satellite frames (Camiruaga, Herrera and Mozo, "DeepCloud")."""
